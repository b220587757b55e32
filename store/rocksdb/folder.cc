#include "store/rocksdb/folder.h"

#include <fcntl.h>
#include <sys/file.h>
#include <unistd.h>

#include <cerrno>
#include <charconv>
#include <optional>
#include <string>
#include <system_error>

#include <rocksdb/env.h>

namespace interlock::store {
namespace {

constexpr char kPidName[] = "journal.pid";

// The format file's name while the store is being created. Beside it, nothing is worth keeping.
constexpr char kCreatingName[] = "journal.creating";
constexpr char kUpgradingName[] = "journal.format.new";
constexpr std::string_view kFormatPrefix = "interlock journal format ";

// The positive number in a line of the form "<prefix><number>\n".
std::optional<uint32_t> NumberInLine(std::string_view line, std::string_view prefix) {
  if (!line.starts_with(prefix) || !line.ends_with('\n')) return std::nullopt;
  uint32_t number = 0;
  const auto [end, error] = std::from_chars(line.data() + prefix.size(), &line.back(), number);
  if (error != std::errc() || end != &line.back() || number == 0) return std::nullopt;
  return number;
}

Status CannotUse(const std::filesystem::path& path, const std::error_code& error) {
  return FailedPrecondition("cannot use {} as the data folder: {}; name a writable folder",
                            path.string(), error.message());
}

// Syncs each new folder into its parent, or a power cut could take the whole store along.
Status CreateFolders(rocksdb::Env& env, const std::filesystem::path& path) {
  std::error_code error;
  if (std::filesystem::exists(path, error)) return OkStatus();
  if (error) return CannotUse(path, error);
  IL_RETURN_IF_ERROR(CreateFolders(env, path.parent_path()));
  std::filesystem::create_directory(path, error);
  return error ? CannotUse(path, error) : SyncFolder(env, path.parent_path());
}

}  // namespace

StatusOr<std::unique_ptr<Folder>> Folder::Lock(rocksdb::Env& env,
                                               const std::filesystem::path& path) {
  std::error_code error;
  const std::filesystem::path absolute = std::filesystem::absolute(path, error);
  if (error) return CannotUse(path, error);
  IL_RETURN_IF_ERROR(CreateFolders(env, absolute));
  const int descriptor = open(absolute.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
  if (descriptor < 0) return CannotUse(path, {errno, std::generic_category()});

  auto folder = std::make_unique<Folder>(env, absolute, descriptor);
  IL_RETURN_IF_ERROR(folder->TakeLock());
  IL_ASSIGN_OR_RETURN(const bool formatted, Exists(env, absolute / kFormatName));
  IL_RETURN_IF_ERROR(formatted ? folder->CheckFormat() : folder->BeginCreation());
  // The pid only improves a message, so the store opens without it.
  rocksdb::WriteStringToFile(&env, fmt::format("{}\n", getpid()), absolute / kPidName)
      .PermitUncheckedError();
  return folder;
}

Folder::Folder(rocksdb::Env& env, std::filesystem::path path, int descriptor)
    : env_(env), path_(std::move(path)), descriptor_(descriptor) {}

Folder::~Folder() {
  // A forked child shares the lock until it execs, so closing alone may not release it.
  flock(descriptor_, LOCK_UN);
  close(descriptor_);
}

// The lock is on the folder itself, since a lock file could be deleted from under its holder.
Status Folder::TakeLock() const {
  if (flock(descriptor_, LOCK_EX | LOCK_NB) == 0) return OkStatus();
  if (errno != EWOULDBLOCK) return CannotUse(path_, {errno, std::generic_category()});
  std::string line;
  rocksdb::ReadFileToString(&env_, path_ / kPidName, &line).PermitUncheckedError();
  const std::optional<uint32_t> pid = NumberInLine(line, "");
  return FailedPrecondition(
      "the data folder {} is in use by another process{}; stop it or name another folder",
      path_.string(), pid ? fmt::format(" (pid {})", *pid) : "");
}

Status Folder::CheckFormat() {
  const std::filesystem::path file = path_ / kFormatName;
  std::string line;
  IL_RETURN_IF_ERROR(Read(file, rocksdb::ReadFileToString(&env_, file, &line)));
  const std::optional<uint32_t> version = NumberInLine(line, kFormatPrefix);
  if (!version) return Damaged(file, "it names no format version");
  if (*version > kFormatVersion) {
    return FailedPrecondition(
        "the store in {} has format version {}, and this release reads up to version {}; run a "
        "newer release",
        path_.string(), *version, kFormatVersion);
  }
  version_ = *version;
  return OkStatus();
}

Status Folder::BeginCreation() {
  const std::filesystem::path marker = path_ / kCreatingName;
  IL_ASSIGN_OR_RETURN(const bool interrupted, Exists(env_, marker));
  if (interrupted) {
    std::error_code error;
    std::filesystem::remove_all(path_ / kDatabaseName, error);
    return error ? CannotUse(path_, error) : RemoveIfPresent(env_, path_ / kSnapshotName);
  }
  for (const char* name :
       {kDatabaseName, kWatermarkName, kSnapshotName, kCheckpointName, kPidName}) {
    IL_ASSIGN_OR_RETURN(const bool taken, Exists(env_, path_ / name));
    if (taken) {
      return DataLoss(
          "{} holds {} but {} is missing, so it is a damaged store or not a store; restore it "
          "from a backup or name another folder",
          path_.string(), name, kFormatName);
    }
  }
  IL_RETURN_IF_ERROR(Wrote(marker, rocksdb::WriteStringToFile(&env_, "", marker, true)));
  return SyncFolder(env_, path_);
}

Status Folder::MarkUnfinished() {
  if (version_ == 0) return OkStatus();
  const std::filesystem::path marker = path_ / kCreatingName;
  IL_RETURN_IF_ERROR(Wrote(marker, env_.RenameFile(path_ / kFormatName, marker)));
  version_ = 0;
  return SyncFolder(env_, path_);
}

Status Folder::WriteFormat() {
  // An upgrade must leave no marker, or losing the format file would make the store look
  // unfinished.
  const std::filesystem::path marker = path_ / (version_ == 0 ? kCreatingName : kUpgradingName);
  // WriteStringToFile would delete the marker on a failure, and leave a folder that is refused.
  std::unique_ptr<rocksdb::WritableFile> file;
  IL_RETURN_IF_ERROR(Wrote(marker, env_.NewWritableFile(marker, &file, {})));
  IL_RETURN_IF_ERROR(
      Wrote(marker, file->Append(fmt::format("{}{}\n", kFormatPrefix, kFormatVersion))));
  IL_RETURN_IF_ERROR(Wrote(marker, file->Sync()));
  IL_RETURN_IF_ERROR(Wrote(marker, file->Close()));
  IL_RETURN_IF_ERROR(SyncFolder(env_, path_));
  IL_RETURN_IF_ERROR(Wrote(marker, env_.RenameFile(marker, path_ / kFormatName)));
  version_ = kFormatVersion;
  return SyncFolder(env_, path_);
}

}  // namespace interlock::store
