#include "store/rocksdb/log_room.h"

#include <rocksdb/env.h>
#include <rocksdb/file_system.h>

#include "store/rocksdb/disk.h"

namespace interlock::store {
namespace {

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

}  // namespace

std::unique_ptr<rocksdb::Env> WithLogRoom(rocksdb::Env& env) {
  return WithFiles(env, std::make_shared<RoomyFiles>(env.GetFileSystem()));
}

}  // namespace interlock::store
