#include "store/rocksdb/tuning.h"

#include <rocksdb/cache.h>
#include <rocksdb/db.h>
#include <rocksdb/file_system.h>
#include <rocksdb/filter_policy.h>
#include <rocksdb/table.h>

#include "store/rocksdb/disk.h"

namespace interlock::store {
namespace {

// Debian's RocksDB aborts when it adds to its text log after a write of that has failed, as on a
// full disk. Whatever matters comes back as a status.
class NoInfoLog : public rocksdb::Logger {
 public:
  NoInfoLog() : Logger(rocksdb::HEADER_LEVEL) {}
  using Logger::Logv;
  void Logv(const char* /*format*/, va_list /*arguments*/) override {}
};

// Enough for a thousand small events. RocksDB's own step is a whole memtable, which a backup would
// copy.
constexpr size_t kLogStepBytes = size_t{128} << 10;

class SteppedLog : public rocksdb::FSWritableFileOwnerWrapper {
 public:
  using FSWritableFileOwnerWrapper::FSWritableFileOwnerWrapper;

  void SetPreallocationBlockSize(size_t /*size*/) override {
    FSWritableFileOwnerWrapper::SetPreallocationBlockSize(kLogStepBytes);
  }
};

class RoomyFiles : public rocksdb::FileSystemWrapper {
 public:
  using FileSystemWrapper::FileSystemWrapper;

  const char* Name() const override { return "interlock.RoomyFiles"; }

  rocksdb::IOStatus NewWritableFile(const std::string& path, const rocksdb::FileOptions& given,
                                    std::unique_ptr<rocksdb::FSWritableFile>* file,
                                    rocksdb::IODebugContext* debug) override {
    if (!path.ends_with(".log")) return target()->NewWritableFile(path, given, file, debug);
    rocksdb::FileOptions options = given;
    options.fallocate_with_keep_size = false;
    rocksdb::IOStatus status = target()->NewWritableFile(path, options, file, debug);
    if (status.ok()) *file = std::make_unique<SteppedLog>(std::move(*file));
    return status;
  }
};

rocksdb::ColumnFamilyOptions FamilyOptions(const rocksdb::BlockBasedTableOptions& table) {
  rocksdb::ColumnFamilyOptions options;
  options.write_buffer_size = kMemtableBytes;
  options.max_write_buffer_number = 3;
  options.compression = rocksdb::kNoCompression;
  options.target_file_size_base = kMemtableBytes;
  options.num_levels = 2;
  options.table_factory.reset(rocksdb::NewBlockBasedTableFactory(table));
  return options;
}

// Keys that rise with the revision: each flushed file moves to the last level without being
// rewritten, and can be dropped whole from there.
rocksdb::ColumnFamilyOptions AppendOnlyOptions() {
  rocksdb::BlockBasedTableOptions table = PinnedTableOptions();
  table.no_block_cache = true;
  table.block_size = 32 << 10;
  rocksdb::ColumnFamilyOptions options = FamilyOptions(table);
  options.level0_file_num_compaction_trigger = 1;
  return options;
}

// Keys in any order, nearly all of whose lookups miss. Universal compaction passes every key
// through the filter in time, even if the ids happen to rise.
rocksdb::ColumnFamilyOptions RequestOptions(const rocksdb::CompactionFilter& trimmed) {
  rocksdb::BlockBasedTableOptions table = PinnedTableOptions();
  table.block_cache = rocksdb::NewLRUCache(1 << 20, 0);
  table.filter_policy.reset(rocksdb::NewBloomFilterPolicy(10));
  rocksdb::ColumnFamilyOptions options = FamilyOptions(table);
  options.write_buffer_size = kMemtableBytes / 2;
  options.memtable_whole_key_filtering = true;
  options.memtable_prefix_bloom_size_ratio = 0.02;
  options.compaction_style = rocksdb::kCompactionStyleUniversal;
  options.compaction_filter = &trimmed;
  return options;
}

}  // namespace

rocksdb::BlockBasedTableOptions PinnedTableOptions() {
  rocksdb::BlockBasedTableOptions table;
  table.format_version = kTableFormatVersion;
  table.checksum = rocksdb::kXXH3;
  return table;
}

std::unique_ptr<rocksdb::Env> WithLogRoom(rocksdb::Env& env) {
  return WithFiles(env, std::make_shared<RoomyFiles>(env.GetFileSystem()));
}

rocksdb::DBOptions DatabaseOptions(rocksdb::Env& env) {
  rocksdb::DBOptions options;
  options.env = &env;
  // The log is read up to its first bad record, and the watermark tells whether that is a torn
  // tail or damage. The stricter modes would refuse a last record that a power cut has garbled.
  options.wal_recovery_mode = rocksdb::WALRecoveryMode::kPointInTimeRecovery;
  // What a failed sync left in the page cache is rewritten, and so is durable once it is seen.
  options.avoid_flush_during_recovery = false;
  options.max_bgerror_resume_count = 0;
  // An event, its request id and its program are then always in the same log or the same flush.
  options.atomic_flush = true;

  options.max_total_wal_size = 4 * kMemtableBytes;
  options.max_manifest_file_size = 4 << 20;
  options.bytes_per_sync = 1 << 20;
  options.max_background_jobs = 2;
  options.max_file_opening_threads = 1;
  options.max_open_files = 128;
  options.table_cache_numshardbits = 0;

  options.info_log = std::make_shared<NoInfoLog>();
  options.stats_dump_period_sec = 0;
  options.stats_persist_period_sec = 0;
  return options;
}

std::vector<rocksdb::ColumnFamilyDescriptor> Families(
    const rocksdb::CompactionFilter& trimmed_requests) {
  rocksdb::BlockBasedTableOptions uncached = PinnedTableOptions();
  uncached.no_block_cache = true;
  return {{rocksdb::kDefaultColumnFamilyName, FamilyOptions(uncached)},
          {"requests", RequestOptions(trimmed_requests)},
          {"programs", AppendOnlyOptions()},
          {"events", AppendOnlyOptions()}};
}

}  // namespace interlock::store
