#include "daemon/backend/software/ports/capture.h"

#include <fcntl.h>

#include <array>
#include <cerrno>
#include <cstring>

#include <pcap/pcap.h>
#include <spdlog/spdlog.h>

namespace interlock::ports {

// libpcap's own writer hides failures, and leaves a cut record on a full disk.
StatusOr<std::unique_ptr<Capture>> Capture::Create(const std::string& path, FileWriter& writer) {
  constexpr uint32_t kMicrosecondMagic = 0xa1b2c3d4;
  constexpr uint32_t kLongestFrame = 262'144;
  const pcap_file_header header{.magic = kMicrosecondMagic,
                                .version_major = PCAP_VERSION_MAJOR,
                                .version_minor = PCAP_VERSION_MINOR,
                                .snaplen = kLongestFrame,
                                .linktype = DLT_EN10MB};
  // Without O_NONBLOCK, a pipe that nobody reads would stall the caller.
  Descriptor file(
      open(path.c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_APPEND | O_NONBLOCK | O_CLOEXEC, 0666));
  if (!file.valid() || write(file.get(), &header, sizeof header) != sizeof header) {
    return FailedPrecondition("cannot write {}: {}; use a folder that can be written and has room",
                              path, std::strerror(errno));
  }
  // It warns each time that the loss has doubled.
  auto report = [path, total = uint64_t{0}, warned = uint64_t{0}](uint64_t frames,
                                                                  std::string_view cause) mutable {
    total += frames;
    if (total >= 2 * warned) {
      warned = total;
      spdlog::warn("{} lacks {} frames so far: {}", path, total, cause);
    }
    return std::string();
  };
  return std::make_unique<Capture>(
      FileWriter::Adopt(std::move(file), FileWriter::Content::kRecords, std::move(report)), writer);
}

void Capture::Add(std::span<const Frame> frames) {
  const uint64_t now_ns = UnixNanoseconds();
  using Header = std::array<uint32_t, 4>;
  size_t size = 0;
  for (const Frame& frame : frames) size += sizeof(Header) + frame.bytes.size();
  Bytes records;
  records.reserve(size);
  for (const Frame& frame : frames) {
    const uint64_t us = (frame.arrived_ns != 0 ? frame.arrived_ns : now_ns) / 1000;
    const auto length = static_cast<uint32_t>(frame.bytes.size());
    const Header header = {static_cast<uint32_t>(us / 1'000'000),
                           static_cast<uint32_t>(us % 1'000'000), length, length};
    records.append(reinterpret_cast<const char*>(header.data()), sizeof header);
    records += frame.bytes;
  }
  writer_.Append(file_, records, frames.size());
}

}  // namespace interlock::ports
