#include "daemon/backend/software/packet_log.h"

#include <fcntl.h>

#include <algorithm>
#include <cerrno>
#include <cstring>
#include <ctime>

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

class FilePacketLog final : public PacketLog {
 public:
  FilePacketLog(ports::Descriptor descriptor, Level level)
      : level_(level),
        file_(ports::FileWriter::Adopt(std::move(descriptor), ports::FileWriter::Content::kLines,
                                       ReportDroppedLines)) {}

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
  constexpr int kFlags = O_WRONLY | O_CREAT | O_APPEND | O_NONBLOCK | O_CLOEXEC;
  ports::Descriptor descriptor(options.file.empty() ? fcntl(options.descriptor, F_DUPFD_CLOEXEC, 0)
                                                    : open(options.file.c_str(), kFlags, 0666));
  if (!descriptor.valid()) {
    return FailedPrecondition("cannot write the log to {}: {}; name a file that can be written",
                              options.file.empty() ? "the console" : options.file,
                              std::strerror(errno));
  }
  return std::make_shared<FilePacketLog>(std::move(descriptor), options.level);
}

}  // namespace interlock
