#include "daemon/backend/software/packet_log.h"

#include <fcntl.h>

#include <algorithm>
#include <cerrno>
#include <cstring>
#include <ctime>
#include <filesystem>

#include "daemon/backend/software/limits.h"
#include "daemon/backend/software/ports/file_writer.h"
#include "model/base/bytes.h"
#include "model/base/printable.h"

namespace interlock {
namespace {

std::string StartOfLine(PacketLog::Level level) {
  timespec now{};
  clock_gettime(CLOCK_REALTIME, &now);
  tm local{};
  localtime_r(&now.tv_sec, &local);
  return fmt::format("[{:02}:{:02}:{:02}.{:03}] [{}] ", local.tm_hour, local.tm_min, local.tm_sec,
                     now.tv_nsec / 1'000'000, "TDIWE"[Raw(level)]);
}

std::string ReportDroppedLines(uint64_t lines, std::string_view cause) {
  return fmt::format("{}{} lines of this log were dropped: {}\n",
                     StartOfLine(PacketLog::Level::kWarn), lines, cause);
}

constexpr int kLogFileFlags = O_WRONLY | O_CREAT | O_APPEND | O_NONBLOCK | O_CLOEXEC;

// A file that cannot be renamed is emptied, so that the log keeps its bound.
ports::Descriptor RotateLogFiles(const PacketLog::Options& options) {
  const auto name = [&](uint32_t age) {
    std::filesystem::path path = options.file;
    if (age > 0) path.replace_extension(fmt::format(".{}{}", age, path.extension().string()));
    return path;
  };
  std::error_code ignored;
  for (uint32_t age = options.old_files; age > 0; --age)
    std::filesystem::rename(name(age - 1), name(age), ignored);
  return ports::Descriptor(open(options.file.c_str(), kLogFileFlags | O_TRUNC, 0666));
}

ports::FileWriter::Rotation RotationOf(const PacketLog::Options& options) {
  if (options.file.empty() || options.file_bytes == 0) return {};
  return {options.file_bytes, [options] { return RotateLogFiles(options); }};
}

class FilePacketLog final : public PacketLog {
 public:
  FilePacketLog(ports::Descriptor descriptor, const Options& options)
      : level_(options.level),
        file_(ports::FileWriter::Adopt(std::move(descriptor), ports::FileWriter::Content::kLines,
                                       ReportDroppedLines, RotationOf(options))) {}

  bool Takes(Level level) const override { return level >= level_ && level != Level::kOff; }

  void Write(Level level, std::string_view text) override {
    if (!Takes(level) || text.empty()) return;
    const std::string start = StartOfLine(level);
    std::string lines;
    uint64_t count = 0;
    for (; !text.empty(); ++count) {
      const std::string_view line = text.substr(0, text.find('\n'));
      text.remove_prefix(std::min(text.size(), line.size() + 1));
      lines.append(start).append(Printable(line)).push_back('\n');
    }
    writer_.Append(file_, lines, count);
  }

 private:
  const Level level_;
  const std::shared_ptr<ports::FileWriter::File> file_;
  ports::FileWriter writer_{limits::kPacketLogBytes};
};

}  // namespace

StatusOr<std::shared_ptr<PacketLog>> PacketLog::Open(const Options& options) {
  ports::Descriptor descriptor(options.file.empty()
                                   ? fcntl(options.descriptor, F_DUPFD_CLOEXEC, 0)
                                   : open(options.file.c_str(), kLogFileFlags, 0666));
  if (!descriptor.valid()) {
    return FailedPrecondition("cannot write the log to {}: {}; name a file that can be written",
                              options.file.empty() ? "the console" : options.file,
                              std::strerror(errno));
  }
  return std::make_shared<FilePacketLog>(std::move(descriptor), options);
}

}  // namespace interlock
