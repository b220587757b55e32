#include "daemon/backend/software/ports/replay.h"

#include <fcntl.h>
#include <poll.h>
#include <sys/stat.h>

#include <array>
#include <cerrno>
#include <cstdio>
#include <cstring>

#include <pcap/pcap.h>
#include <spdlog/spdlog.h>

#include "daemon/backend/software/ports/descriptor.h"
#include "model/base/limits.h"

namespace interlock::ports {

class Replay::Source {
 public:
  Source(uint32_t port, std::string path, Descriptor file, int stop)
      : port_(port), path_(std::move(path)), file_(std::move(file)), stop_(stop) {}

  bool has_frame() const { return header_ != nullptr; }
  Frame frame() const { return {port_, {reinterpret_cast<const char*>(data_), header_->caplen}}; }
  std::pair<int64_t, int64_t> time() const { return {header_->ts.tv_sec, header_->ts.tv_usec}; }

  // Goes to the next frame. At the end, and after an error, there is none.
  Status Next() {
    Status status = Read();
    if (!status.ok()) header_ = nullptr;
    return stopped_ ? OkStatus() : At(path_, status);
  }

  Status CheckAndRewind() {
    do {
      IL_RETURN_IF_ERROR(Next());
    } while (has_frame());
    reader_.reset();
    frames_ = 0;
    IL_CHECK(lseek(file_.get(), 0, SEEK_SET) == 0);
    return OkStatus();
  }

 private:
  static ssize_t ReadBytes(void* cookie, char* bytes, size_t size) {
    auto& source = *static_cast<Source*>(cookie);
    while (true) {
      std::array<pollfd, 2> polled = {{{source.file_.get(), POLLIN, 0}, {source.stop_, POLLIN, 0}}};
      if (poll(polled.data(), polled.size(), -1) < 0) continue;
      source.stopped_ = polled[1].revents != 0;
      const ssize_t count = source.stopped_ ? 0 : read(source.file_.get(), bytes, size);
      if (count >= 0 || (errno != EAGAIN && errno != EINTR)) return count;
    }
  }

  Status ReadFileHeader() {
    FILE* stream = fopencookie(this, "r", {.read = ReadBytes});
    if (stream == nullptr) return Unavailable("cannot read it: {}", std::strerror(errno));
    std::array<char, PCAP_ERRBUF_SIZE> error{};
    reader_.reset(pcap_fopen_offline(stream, error.data()));
    if (reader_ == nullptr) {
      std::fclose(stream);
      return Invalid("it is no pcap file ({}); write it with tcpdump -w or Scapy's wrpcap",
                     error.data());
    }
    // p4c's test runner labels its Ethernet frames with the type 0.
    const int type = pcap_datalink(reader_.get());
    if (type == DLT_EN10MB || type == DLT_NULL) return OkStatus();
    return Invalid("its link type is {}, not Ethernet; capture on one Ethernet interface",
                   pcap_datalink_val_to_description_or_dlt(type));
  }

  Status Read() {
    if (reader_ == nullptr) IL_RETURN_IF_ERROR(ReadFileHeader());
    ++frames_;
    const int outcome = pcap_next_ex(reader_.get(), &header_, &data_);
    if (outcome == PCAP_ERROR_BREAK) {
      header_ = nullptr;
    } else if (outcome != 1) {
      return Invalid("frame {} is damaged ({}); write the file again", frames_,
                     pcap_geterr(reader_.get()));
    } else if (header_->caplen < header_->len) {
      return Invalid("frame {} has only {} of its {} bytes; capture whole frames, with -s 0",
                     frames_, header_->caplen, header_->len);
    } else if (header_->caplen > limits::kPacketBytes) {
      return Invalid("frame {} has {} bytes; use at most {}", frames_, header_->caplen,
                     limits::kPacketBytes);
    }
    return OkStatus();
  }

  const uint32_t port_;
  const std::string path_;
  const Descriptor file_;
  const int stop_;
  bool stopped_ = false;
  std::unique_ptr<pcap_t, void (*)(pcap_t*)> reader_{nullptr, pcap_close};
  uint64_t frames_ = 0;
  pcap_pkthdr* header_ = nullptr;
  const u_char* data_ = nullptr;
};

Replay::Replay(int stop) : stop_(stop) {}
Replay::~Replay() = default;

Status Replay::Add(uint32_t port, const std::string& path) {
  Descriptor file(open(path.c_str(), O_RDONLY | O_NONBLOCK | O_CLOEXEC));
  struct stat about {};
  if (!file.valid() || fstat(file.get(), &about) != 0) {
    return NotFound("cannot read {}: {}; each port needs such a file, even one without frames",
                    path, std::strerror(errno));
  }
  if (!S_ISREG(about.st_mode) && !S_ISFIFO(about.st_mode))
    return Invalid("{} is neither a file nor a named pipe; put a pcap file there", path);
  auto source = std::make_unique<Source>(port, path, std::move(file), stop_);
  if (S_ISREG(about.st_mode)) IL_RETURN_IF_ERROR(source->CheckAndRewind());
  sources_.push_back(std::move(source));
  return OkStatus();
}

void Replay::Run(const std::function<bool(const Frame&)>& deliver) {
  const auto advance = [](Source& source) {
    if (const Status status = source.Next(); !status.ok()) spdlog::error("{}", MessageOf(status));
  };
  for (const auto& source : sources_) advance(*source);
  while (true) {
    Source* earliest = nullptr;
    for (const auto& source : sources_) {
      if (source->has_frame() && (earliest == nullptr || source->time() < earliest->time()))
        earliest = source.get();
    }
    if (earliest == nullptr || !deliver(earliest->frame())) return;
    advance(*earliest);
  }
}

}  // namespace interlock::ports
