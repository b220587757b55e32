// Lengthens RocksDB's log ahead of its records, with zeros, which its reader skips. A sync then
// writes the record alone, and need not wait for the file system to journal a new length.
#pragma once

#include <memory>

namespace rocksdb {
class Env;
}

namespace interlock::store {

// `env` does all the work, and must outlive the result.
std::unique_ptr<rocksdb::Env> WithLogRoom(rocksdb::Env& env);

}  // namespace interlock::store
