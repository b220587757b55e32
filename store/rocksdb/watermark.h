// What the database must hold at least, kept outside it because RocksDB cannot notice a lost log.
// It only rises, and only to what the database has synced. Any thread may call any method.
#pragma once

#include <cstdint>
#include <filesystem>
#include <memory>

#include "model/base/mutex.h"
#include "model/base/status.h"

namespace rocksdb {
class Env;
class RandomRWFile;
}  // namespace rocksdb

namespace interlock::store {

struct Mark {
  uint64_t events = 0;  // The newest acknowledged revision + 1.
  // RocksDB's sequence number after the newest abort, whose loss would bring voided events back.
  uint64_t sequence = 0;

  bool operator==(const Mark&) const = default;
};

class Watermark {
 public:
  // Writes a watermark in place of any other.
  static Status Reset(rocksdb::Env& env, const std::filesystem::path& path, Mark mark = {});
  static StatusOr<std::unique_ptr<Watermark>> Open(rocksdb::Env& env,
                                                   const std::filesystem::path& path);

  Watermark(std::filesystem::path path, std::unique_ptr<rocksdb::RandomRWFile> file, Mark mark);
  ~Watermark();

  Mark mark() const;
  // Raises each field that is lower than in `floor`, without a sync.
  Status Raise(Mark floor);
  Status Sync();

 private:
  const std::filesystem::path path_;
  const std::unique_ptr<rocksdb::RandomRWFile> file_;

  mutable Mutex mutex_;
  Mark mark_ IL_GUARDED_BY(mutex_);

  Mutex sync_mutex_;  // Apart from mutex_, so that Raise() never waits for the disk.
  Mark synced_ IL_GUARDED_BY(sync_mutex_);
};

}  // namespace interlock::store
