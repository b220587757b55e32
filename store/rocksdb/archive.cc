#include "store/rocksdb/archive.h"

#include <archive.h>
#include <archive_entry.h>

#include <algorithm>
#include <fstream>

#include <rocksdb/env.h>

#include "store/rocksdb/disk.h"
#include "store/rocksdb/folder.h"

namespace interlock::store {
namespace {

namespace fs = std::filesystem;
using Archive = std::unique_ptr<archive, int (*)(archive*)>;

constexpr size_t kArchiveBlockBytes = 256 << 10;
constexpr const char* kArchivedNames[] = {kDatabaseName, kWatermarkName, kSnapshotName,
                                          kCheckpointName, kFormatName};

std::string_view ErrorOf(const Archive& tar) {
  const char* text = archive_error_string(tar.get());
  return text != nullptr ? text : "it is cut short";
}

Status PackFile(const fs::path& folder, const fs::path& name, const Archive& tar) {
  const std::unique_ptr<archive_entry, void (*)(archive_entry*)> entry(archive_entry_new(),
                                                                       archive_entry_free);
  archive_entry_set_pathname(entry.get(), name.c_str());
  archive_entry_set_size(entry.get(), static_cast<int64_t>(fs::file_size(folder / name)));
  archive_entry_set_mode(entry.get(), AE_IFREG | 0600);
  bool sent = archive_write_header(tar.get(), entry.get()) == ARCHIVE_OK;
  std::ifstream file(folder / name, std::ios::binary);
  for (Bytes block(kArchiveBlockBytes, '\0');
       sent && file.read(block.data(), std::ssize(block)).gcount() > 0;)
    sent = archive_write_data(tar.get(), block.data(), file.gcount()) == file.gcount();
  if (sent && file.eof()) return OkStatus();
  return Unavailable("cannot send {}: {}", (folder / name).string(), ErrorOf(tar));
}

bool IsStoreFile(const fs::path& name) {
  if (name.parent_path() == kDatabaseName)
    return !name.filename().string().starts_with('.') && name.has_filename();
  return std::any_of(std::begin(kArchivedNames) + 1, std::end(kArchivedNames),
                     [&](const char* known) { return name == known; });
}

Status UnpackFile(rocksdb::Env& env, const Archive& tar, const fs::path& path) {
  std::unique_ptr<rocksdb::WritableFile> file;
  IL_RETURN_IF_ERROR(Wrote(path, env.NewWritableFile(path, &file, {})));
  Bytes block(kArchiveBlockBytes, '\0');
  while (const la_ssize_t size = archive_read_data(tar.get(), block.data(), block.size())) {
    if (size < 0) return DataLoss("{}", ErrorOf(tar));
    IL_RETURN_IF_ERROR(Wrote(path, file->Append({block.data(), static_cast<size_t>(size)})));
  }
  IL_RETURN_IF_ERROR(Wrote(path, file->Sync()));
  return Wrote(path, file->Close());
}

Status UnpackAll(rocksdb::Env& env, const fs::path& source, const fs::path& folder) {
  const Archive tar(archive_read_new(), archive_read_free);
  archive_read_support_format_tar(tar.get());
  archive_read_support_filter_gzip(tar.get());
  if (archive_read_open_filename(tar.get(), source.c_str(), kArchiveBlockBytes) != ARCHIVE_OK)
    return DataLoss("{}", ErrorOf(tar));
  fs::create_directories(folder / kDatabaseName);
  archive_entry* entry = nullptr;
  for (int status = 0; (status = archive_read_next_header(tar.get(), &entry)) != ARCHIVE_EOF;) {
    if (status != ARCHIVE_OK) return DataLoss("{}", ErrorOf(tar));
    const char* name = archive_entry_pathname(entry);
    if (name == nullptr || archive_entry_filetype(entry) != AE_IFREG || !IsStoreFile(name))
      return DataLoss("it holds {:.100}, which no backup has",
                      name != nullptr ? name : "a nameless file");
    IL_RETURN_IF_ERROR(UnpackFile(env, tar, folder / name));
  }
  if (!fs::exists(folder / kFormatName)) return DataLoss("it is cut short");
  return SyncFolder(env, folder / kDatabaseName);
}

Status UnpackChecked(const fs::path& source, const fs::path& folder, const fs::path& draft,
                     const std::function<Status(const fs::path&)>& check) {
  rocksdb::Env& env = *rocksdb::Env::Default();
  fs::remove_all(draft);
  Status status = UnpackAll(env, source, draft);
  if (status.ok()) status = check(draft);
  if (absl::IsDataLoss(status))
    return DataLoss("{} is no whole backup: {}; use another", source.string(), MessageOf(status));
  IL_RETURN_IF_ERROR(status);
  for (const char* name : kArchivedNames) {
    if (fs::exists(draft / name)) fs::rename(draft / name, folder / name);
    IL_RETURN_IF_ERROR(SyncFolder(env, folder));
  }
  return SyncFolder(env, fs::absolute(folder / ".."));
}

}  // namespace

Status Pack(const fs::path& folder, const std::function<bool(BytesView)>& send) try {
  const auto write = [](archive*, void* sink, const void* data, size_t size) -> la_ssize_t {
    const bool sent = (*static_cast<std::function<bool(BytesView)>*>(sink))(
        {static_cast<const char*>(data), size});
    return sent ? static_cast<la_ssize_t>(size) : -1;
  };
  std::function<bool(BytesView)> sink = send;
  const Archive tar(archive_write_new(), archive_write_free);
  archive_write_set_format_pax_restricted(tar.get());
  archive_write_set_bytes_per_block(tar.get(), kArchiveBlockBytes);
  archive_write_set_bytes_in_last_block(tar.get(), 1);
  archive_write_open(tar.get(), &sink, nullptr, write, nullptr);
  for (const fs::directory_entry& file : fs::directory_iterator(folder / kDatabaseName))
    IL_RETURN_IF_ERROR(PackFile(folder, fs::path(kDatabaseName) / file.path().filename(), tar));
  for (const char* name : kArchivedNames) {
    if (fs::is_regular_file(folder / name)) IL_RETURN_IF_ERROR(PackFile(folder, name, tar));
  }
  return archive_write_close(tar.get()) == ARCHIVE_OK ? OkStatus()
                                                      : Unavailable("{}", ErrorOf(tar));
} catch (const fs::filesystem_error& error) {
  return Unavailable("{}", error.what());
}

Status SaveArchive(rocksdb::Env& env, const std::filesystem::path& file,
                   const Journal::BackupSender& sender) {
  const std::filesystem::path draft = file.string() + ".new";
  const auto write = [&]() -> Status {
    std::unique_ptr<rocksdb::WritableFile> out;
    IL_RETURN_IF_ERROR(Wrote(draft, env.NewWritableFile(draft, &out, {})));
    Status status;
    status.Update(sender([&](BytesView piece) {
      status.Update(Wrote(draft, out->Append(piece)));
      return status.ok();
    }));
    IL_RETURN_IF_ERROR(status);
    IL_RETURN_IF_ERROR(Wrote(draft, out->Sync()));
    IL_RETURN_IF_ERROR(Wrote(draft, out->Close()));
    IL_RETURN_IF_ERROR(Wrote(file, env.RenameFile(draft, file)));
    return SyncFolder(env, file.parent_path());
  };
  Status status = write();
  if (!status.ok()) RemoveIfPresent(env, draft).IgnoreError();
  return status;
}

Status Unpack(const fs::path& archive, const fs::path& folder,
              const std::function<Status(const fs::path&)>& check) try {
  if (!fs::exists(archive)) return NotFound("there is no file {}; name a backup", archive.string());
  for (const char* name : kArchivedNames) {
    if (!fs::exists(folder / name)) continue;
    return AlreadyExists("{} holds a store already; move it away, or name another folder",
                         folder.string());
  }
  const bool existed = fs::exists(folder);
  const fs::path draft = folder / kCopiesName;
  Status status = UnpackChecked(archive, folder, draft, check);
  fs::remove_all(status.ok() || existed ? draft : folder);
  return status;
} catch (const fs::filesystem_error& error) {
  return Unavailable("cannot restore into {}: {}", folder.string(), error.code().message());
}

}  // namespace interlock::store
