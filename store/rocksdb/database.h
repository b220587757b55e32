// The journal's keys in one open RocksDB database; docs/store.md lists them. Every write is one
// batch, which is synced unless the caller says otherwise. What lies below the first kept revision
// may linger and is never shown.
#pragma once

#include <atomic>
#include <cstdint>
#include <filesystem>
#include <map>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "store/event_log.h"
#include "store/rocksdb/tuning.h"

namespace rocksdb {
class ColumnFamilyHandle;
class DB;
class Iterator;
class WriteBatch;
}  // namespace rocksdb

namespace interlock::store {

struct Contents {
  uint64_t first = 0;
  uint64_t end = 0;                // The revision of the next event.
  std::vector<uint64_t> programs;  // The revisions that loaded one, in order.
  uint64_t sequence = 0;
};

class Database {
 public:
  enum class Mode { kCreate, kReadOnly, kReadWrite };

  static StatusOr<std::unique_ptr<Database>> Open(rocksdb::Env& env,
                                                  const std::filesystem::path& path, Mode mode);

  Database(rocksdb::Env& env, std::filesystem::path path);
  ~Database();

  // Reads all but the events before `from`, which checks each checksum and finds any gap.
  StatusOr<Contents> Inspect(uint64_t from) const;
  uint64_t sequence() const;

  Status Append(std::span<const Record> records, bool sync);
  // Syncs what has been appended without a sync.
  Status Sync();
  // Removes the events from `revision` on.
  Status Abort(uint64_t revision, std::span<const uint64_t> programs);
  // Makes `first` the oldest kept revision, removes these programs, and may add one.
  Status Trim(uint64_t first, std::span<const uint64_t> programs,
              const StoredProgram* added = nullptr);
  // Deletes the files that hold only trimmed events.
  Status FreeTrimmed();
  Status CopyTo(const std::filesystem::path& path) const;

  // The events before `required_end` must all be there.
  using Visitor =
      std::function<StatusOr<bool>(uint64_t revision, BytesView event, BytesView request_id)>;
  Status ReadEvents(uint64_t revision, uint64_t required_end, const Visitor& visit) const;
  StatusOr<std::optional<uint64_t>> FindRequest(std::string_view request_id) const;
  StatusOr<std::optional<Bytes>> FindProgram(uint64_t revision) const;

  StatusOr<std::map<std::string, Bytes>> Settings(std::string_view prefix) const;
  Status WriteSettings(const std::map<std::string, std::optional<Bytes>>& settings);

 private:
  StatusOr<std::optional<Bytes>> Get(Family family, BytesView key) const;
  std::unique_ptr<rocksdb::Iterator> Scan(Family family, BytesView from) const;
  Status Commit(rocksdb::WriteBatch& batch, bool sync = true);

  const std::unique_ptr<rocksdb::Env> guarded_;
  const std::unique_ptr<rocksdb::Env> env_;
  const std::filesystem::path path_;
  std::atomic<uint64_t> first_ = 0;
  const std::unique_ptr<rocksdb::CompactionFilter> trimmed_requests_;
  std::unique_ptr<rocksdb::DB> db_;
  std::vector<rocksdb::ColumnFamilyHandle*> families_;
};

}  // namespace interlock::store
