#include <fcntl.h>
#include <unistd.h>

#include <cstring>
#include <filesystem>

#include "api/cli/verbs.h"

namespace interlock::client {
namespace {

using File = std::unique_ptr<FILE, int (*)(FILE*)>;

Status CannotWrite(const std::string& file) {
  return Unavailable("cannot write {}: {}; name another place", file, std::strerror(errno));
}

// Returns the bytes.
StatusOr<size_t> Download(Daemon& daemon, const std::string& file, FILE* out) {
  // The format file is the archive's last, and lies within so many bytes of its end.
  constexpr size_t kTailBytes = 4096;
  size_t bytes = 0;
  std::string tail;
  IL_RETURN_IF_ERROR(
      daemon
          .Fetch("GET", "/v1/backup", "",
                 [&](std::string_view piece) {
                   bytes += std::fwrite(piece.data(), 1, piece.size(), out);
                   tail.append(piece.substr(piece.size() - std::min(piece.size(), kTailBytes)));
                   tail.erase(0, tail.size() - std::min(tail.size(), kTailBytes));
                 })
          .status());
  if (std::fflush(out) != 0 || std::ferror(out) != 0 || fsync(fileno(out)) != 0)
    return CannotWrite(file);
  if (tail.find("interlock journal format") != std::string::npos) return bytes;
  return Unavailable("the daemon could not finish the backup; check its disk, and try again");
}

}  // namespace

// The file appears only when it is whole and on the disk.
Status Backup(Daemon& daemon, bool json, const std::string& file) {
  std::error_code ignored;
  if (std::filesystem::exists(file, ignored) && !std::filesystem::is_regular_file(file, ignored))
    return Invalid("{} is no regular file; name one", file);
  std::string draft = file + ".XXXXXX";
  const int descriptor = mkstemp(draft.data());
  const File out(descriptor < 0 ? nullptr : fdopen(descriptor, "wb"), std::fclose);
  if (!out) return CannotWrite(file);
  StatusOr<size_t> bytes = Download(daemon, file, out.get());
  if (bytes.ok() && std::rename(draft.c_str(), file.c_str()) != 0) bytes = CannotWrite(file);
  if (!bytes.ok()) {
    std::filesystem::remove(draft, ignored);
    return bytes.status();
  }
  const File folder(std::fopen(std::filesystem::absolute(file).parent_path().c_str(), "r"),
                    std::fclose);
  if (folder && fsync(fileno(folder.get())) != 0) return CannotWrite(file);
  Print("{}\n",
        json ? Json{{"bytes", *bytes}}.dump() : fmt::format("wrote {} bytes to {}", *bytes, file));
  return OkStatus();
}

}  // namespace interlock::client
