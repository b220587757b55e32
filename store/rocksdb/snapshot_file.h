// The snapshot or the checkpoint: one RocksDB table file beside the database, replaced by a rename.
// It bypasses the log, the memtables and compaction, and a reader keeps the file that it opened.
#pragma once

#include <cstdint>
#include <filesystem>
#include <functional>
#include <optional>

#include "store/snapshot_store.h"

namespace rocksdb {
class Env;
}

namespace interlock::store {

class SnapshotFile {
 public:
  SnapshotFile(rocksdb::Env& env, std::filesystem::path path);

  // Removes an unfinished snapshot, and describes the finished one if there is one.
  StatusOr<std::optional<SnapshotInfo>> Recover() const;
  // Replaces the snapshot. The new one's name is durable once the folder has been synced.
  StatusOr<SnapshotInfo> Replace(uint64_t revision, const SnapshotStore::ChunkSource& next) const;
  Status Visit(const std::function<Status(BytesView chunk)>& visit) const;

  const std::filesystem::path& path() const { return path_; }

 private:
  StatusOr<SnapshotInfo> WriteDraft(uint64_t revision,
                                    const SnapshotStore::ChunkSource& next) const;

  rocksdb::Env& env_;
  std::filesystem::path path_;
  std::filesystem::path draft_;
};

}  // namespace interlock::store
