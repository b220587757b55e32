// Checks the parts of a table file that RocksDB would trust: the footer, which has no checksum, and
// the properties, which it parses before it checks theirs. Damage there can end in one of its
// assertions, which Debian's build keeps, in a vast allocation, or in no checksum being checked.
#pragma once

#include <memory>

#include "store/rocksdb/disk.h"

namespace interlock::store {

// Opening a damaged table file gives `Corruption`. `env` must outlive the result.
std::unique_ptr<rocksdb::Env> WithTableGuard(rocksdb::Env& env);

}  // namespace interlock::store
