#include "store/rocksdb/disk.h"

#include <rocksdb/env.h>

namespace interlock::store {
namespace {

class EnvWithFiles : public rocksdb::EnvWrapper {
 public:
  EnvWithFiles(rocksdb::Env& env, std::shared_ptr<rocksdb::FileSystem> files) : EnvWrapper(&env) {
    file_system_ = std::move(files);
    system_clock_ = env.GetSystemClock();
  }
};

}  // namespace

Status Wrote(const std::filesystem::path& path, const rocksdb::Status& status) {
  if (status.ok()) return OkStatus();
  if (status.IsCorruption()) return Damaged(path, status.ToString());
  Status failure = Unavailable("cannot write {}: {}; check the disk and its free space",
                               path.string(), status.ToString());
  return status.IsNoSpace() ? WithCause(Cause::kDiskFull, std::move(failure)) : failure;
}

Status Read(const std::filesystem::path& path, const rocksdb::Status& status) {
  if (status.ok()) return OkStatus();
  if (status.IsIOError() && !status.IsPathNotFound()) {
    return Unavailable("cannot read {}: {}; check the disk and the permissions", path.string(),
                       status.ToString());
  }
  return Damaged(path, status.ToString());
}

Status Damaged(const std::filesystem::path& path, std::string_view how) {
  return DataLoss("{} is damaged: {}; restore the data folder from a backup", path.string(), how);
}

StatusOr<bool> Exists(rocksdb::Env& env, const std::filesystem::path& path) {
  const rocksdb::Status status = env.FileExists(path);
  if (status.IsNotFound()) return false;
  IL_RETURN_IF_ERROR(Read(path, status));
  return true;
}

Status RemoveIfPresent(rocksdb::Env& env, const std::filesystem::path& path) {
  IL_ASSIGN_OR_RETURN(const bool present, Exists(env, path));
  return present ? Wrote(path, env.DeleteFile(path)) : OkStatus();
}

Status SyncFolder(rocksdb::Env& env, const std::filesystem::path& folder) {
  std::unique_ptr<rocksdb::Directory> directory;
  IL_RETURN_IF_ERROR(Wrote(folder, env.NewDirectory(folder, &directory)));
  return Wrote(folder, directory->Fsync());
}

std::unique_ptr<rocksdb::Env> WithFiles(rocksdb::Env& env,
                                        std::shared_ptr<rocksdb::FileSystem> files) {
  return std::make_unique<EnvWithFiles>(env, std::move(files));
}

}  // namespace interlock::store
