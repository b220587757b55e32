#include "tests/unit/store/faulty_disk.h"

#include <atomic>
#include <filesystem>
#include <limits>
#include <map>
#include <mutex>
#include <string>

#include <rocksdb/env.h>
#include <rocksdb/file_system.h>

namespace interlock::test {

using rocksdb::IODebugContext;
using rocksdb::IOOptions;
using rocksdb::IOStatus;

class FaultyDisk::Files : public rocksdb::FileSystemWrapper {
 public:
  static constexpr int64_t kNever = std::numeric_limits<int64_t>::max();

  Files() : FileSystemWrapper(FileSystem::Default()) {}

  const char* Name() const override { return "FaultyDisk"; }

  IOStatus NewWritableFile(const std::string& path, const rocksdb::FileOptions& options,
                           std::unique_ptr<rocksdb::FSWritableFile>* file,
                           IODebugContext* debug) override;

  IOStatus RenameFile(const std::string& from, const std::string& to, const IOOptions& options,
                      IODebugContext* debug) override {
    if (Stopped()) return IOStatus::IOError("injected stop");
    const std::lock_guard lock(mutex);
    if (auto entry = synced_bytes.extract(from)) synced_bytes[to] = entry.mapped();
    return target()->RenameFile(from, to, options, debug);
  }

  IOStatus DeleteFile(const std::string& path, const IOOptions& options,
                      IODebugContext* debug) override {
    if (Stopped()) return IOStatus::IOError("injected stop");
    return target()->DeleteFile(path, options, debug);
  }

  bool Stopped() { return changes_left-- <= 0; }

  void SetSynced(const std::string& path, uint64_t bytes) {
    const std::lock_guard lock(mutex);
    synced_bytes[path] = bytes;
  }

  std::atomic<int64_t> changes_left = kNever;
  std::atomic<bool> syncs_fail = false;
  std::atomic<int64_t> syncs = 0;
  std::atomic<uint64_t> appended_bytes = 0;
  std::mutex mutex;
  std::map<std::string, uint64_t> synced_bytes;
};

class FaultyDisk::File : public rocksdb::FSWritableFileOwnerWrapper {
 public:
  File(Files& files, std::string path, std::unique_ptr<rocksdb::FSWritableFile> file)
      : FSWritableFileOwnerWrapper(std::move(file)), files_(files), path_(std::move(path)) {}

  IOStatus Append(const rocksdb::Slice& data, const IOOptions& options,
                  IODebugContext* debug) override {
    if (files_.Stopped()) return IOStatus::IOError("injected stop");
    files_.appended_bytes += data.size();
    return target()->Append(data, options, debug);
  }

  IOStatus Append(const rocksdb::Slice& data, const IOOptions& options,
                  const rocksdb::DataVerificationInfo& /*checksum*/,
                  IODebugContext* debug) override {
    return Append(data, options, debug);
  }

  // Only DropUnsynced() loses data, so the real disk need not sync.
  IOStatus Sync(const IOOptions& options, IODebugContext* debug) override {
    if (files_.Stopped() || files_.syncs_fail) return IOStatus::IOError("injected sync failure");
    ++files_.syncs;
    files_.SetSynced(path_, target()->GetFileSize(options, debug));
    return IOStatus::OK();
  }

  IOStatus Fsync(const IOOptions& options, IODebugContext* debug) override {
    return Sync(options, debug);
  }

 private:
  Files& files_;
  std::string path_;
};

IOStatus FaultyDisk::Files::NewWritableFile(const std::string& path,
                                            const rocksdb::FileOptions& options,
                                            std::unique_ptr<rocksdb::FSWritableFile>* file,
                                            IODebugContext* debug) {
  if (Stopped()) return IOStatus::IOError("injected stop");
  IOStatus status = target()->NewWritableFile(path, options, file, debug);
  if (!status.ok()) return status;
  SetSynced(path, 0);
  *file = std::make_unique<File>(*this, path, std::move(*file));
  return status;
}

FaultyDisk::FaultyDisk()
    : files_(std::make_shared<Files>()), env_(rocksdb::NewCompositeEnv(files_)) {}

FaultyDisk::~FaultyDisk() = default;

void FaultyDisk::FailSyncs() { files_->syncs_fail = true; }

void FaultyDisk::StopAfter(int64_t changes) { files_->changes_left = changes; }

void FaultyDisk::Repair() {
  files_->syncs_fail = false;
  files_->changes_left = Files::kNever;
}

void FaultyDisk::DropUnsynced() {
  const std::lock_guard lock(files_->mutex);
  for (const auto& [path, bytes] : files_->synced_bytes) {
    if (std::filesystem::exists(path)) std::filesystem::resize_file(path, bytes);
  }
  files_->synced_bytes.clear();
}

int64_t FaultyDisk::syncs() const { return files_->syncs; }

uint64_t FaultyDisk::appended_bytes() const { return files_->appended_bytes; }

}  // namespace interlock::test
