// RocksDB's options for a journal: durable, small in memory, and with next to no compaction.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <vector>

namespace rocksdb {
class CompactionFilter;
class Env;
struct BlockBasedTableOptions;
struct ColumnFamilyDescriptor;
struct DBOptions;
}  // namespace rocksdb

namespace interlock::store {

inline constexpr size_t kMemtableBytes = size_t{8} << 20;
// The layout of table files. Later RocksDBs default to one that table_guard.cc cannot check, and
// that the RocksDB of an earlier installation cannot read.
inline constexpr uint32_t kTableFormatVersion = 5;

// The column families, in the order of their creation. The manifest records a recovery in this
// order, so one that is cut short loses events, which is noticed, before it loses anything else.
enum Family : size_t { kBounds, kRequests, kPrograms, kEvents };

// Lengthens RocksDB's log ahead of its records, with zeros, which its reader skips. A sync then
// writes the record alone, and need not wait for the file system to journal a new length.
// `env` does all the work, and must outlive the result.
std::unique_ptr<rocksdb::Env> WithLogRoom(rocksdb::Env& env);

// What every table file of the store starts from, the snapshot's too.
rocksdb::BlockBasedTableOptions PinnedTableOptions();
rocksdb::DBOptions DatabaseOptions(rocksdb::Env& env);
// `trimmed_requests` must outlive the database.
std::vector<rocksdb::ColumnFamilyDescriptor> Families(
    const rocksdb::CompactionFilter& trimmed_requests);

}  // namespace interlock::store
