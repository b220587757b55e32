#include "daemon/backend/software/ports/port.h"

#include <linux/filter.h>
#include <linux/if_ether.h>
#include <linux/if_packet.h>
#include <net/if.h>
#include <net/if_arp.h>
#include <netinet/in.h>
#include <sys/ioctl.h>

#include <array>
#include <cerrno>
#include <cstring>
#include <optional>

#include "daemon/backend/software/ports/limits.h"
#include "daemon/backend/software/ports/offloads.h"

namespace interlock::ports {
namespace {

// The kernel doubles it. That holds a TCP window of the default maximum, or 20,000 small frames.
constexpr int kSocketBufferBytes = 8 << 20;
// Half of Linux's usual default, which holds 93 full frames.
constexpr int kPushBackBufferBytes = 106'496;
// More frames than a socket's buffer can hold, so that a flood cannot prolong their discarding.
constexpr int kMostBacklogFrames = 1 << 16;

template <typename Value>
bool SetOption(int socket, int level, int option, const Value& value) {
  return setsockopt(socket, level, option, &value, sizeof value) == 0;
}

// Without CAP_NET_ADMIN, the system's maximum applies.
bool SizeBuffer(int socket, int forced_option, int option, int bytes) {
  return SetOption(socket, SOL_SOCKET, forced_option, bytes) ||
         SetOption(socket, SOL_SOCKET, option, bytes);
}

std::optional<ifreq> AskInterface(int socket, const std::string& name, unsigned long question) {
  ifreq request{};
  name.copy(request.ifr_name, IFNAMSIZ - 1);
  if (ioctl(socket, question, &request) != 0) return std::nullopt;
  return request;
}

StatusOr<Descriptor> OpenPacketSocket(const std::string& interface, bool takes_outgoing) {
  // With no protocol, it receives nothing until it is bound.
  Descriptor opened(socket(AF_PACKET, SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
  if (!opened.valid() && (errno == EPERM || errno == EACCES))
    return PermissionDenied("attaching '{}' needs CAP_NET_RAW; run as root or grant it", interface);
  const int number = opened.get();
  // The kernel never shows a socket the frames that it has sent itself.
  if (!opened.valid() || !SetOption(number, SOL_PACKET, PACKET_VNET_HDR, 1) ||
      !SetOption(number, SOL_PACKET, PACKET_AUXDATA, 1) ||
      (!takes_outgoing && !SetOption(number, SOL_PACKET, PACKET_IGNORE_OUTGOING, 1)) ||
      !SizeBuffer(number, SO_RCVBUFFORCE, SO_RCVBUF, kSocketBufferBytes) ||
      !SizeBuffer(number, SO_SNDBUFFORCE, SO_SNDBUF, kSocketBufferBytes)) {
    return Unavailable("cannot open a packet socket for '{}': {}; ports need Linux 4.20 or later",
                       interface, std::strerror(errno));
  }
  return opened;
}

}  // namespace

StatusOr<std::shared_ptr<Port>> Port::Open(const Attachment& attachment, const Options& options,
                                           FileWriter& writer) {
  if (options.files_after) {
    auto port = std::make_shared<Port>(attachment, Descriptor(-1));
    IL_ASSIGN_OR_RETURN(port->capture_out_,
                        Capture::Create(attachment.interface + "_out.pcap", writer));
    return port;
  }
  IL_ASSIGN_OR_RETURN(Descriptor socket,
                      OpenPacketSocket(attachment.interface, options.takes_outgoing));
  auto port = std::make_shared<Port>(attachment, std::move(socket));
  IL_RETURN_IF_ERROR(port->Bind());
  if (attachment.capture) IL_RETURN_IF_ERROR(port->OpenCaptures(options, writer));
  return port;
}

Status Port::OpenCaptures(const Options& options, FileWriter& writer) {
  // An interface's second name may hold anything.
  if (interface().find('/') != std::string::npos)
    return Invalid("'{}' cannot be part of a file's name; use its first name", interface());
  const std::string start = options.capture_folder + "/" + interface();
  IL_ASSIGN_OR_RETURN(capture_in_, Capture::Create(start + "_in.pcap", writer));
  IL_ASSIGN_OR_RETURN(capture_out_, Capture::Create(start + "_out.pcap", writer));
  return OkStatus();
}

void Port::Provide(Needs needs) {
  if (!socket_.valid()) return;
  const int stamps = needs.arrival_times || capture_in_ != nullptr ? 1 : 0;
  SetOption(descriptor(), SOL_SOCKET, SO_TIMESTAMPNS, stamps);
  pushes_back_ = needs.push_back;
  SizeBuffer(descriptor(), SO_SNDBUFFORCE, SO_SNDBUF,
             needs.push_back ? kPushBackBufferBytes : kSocketBufferBytes);
}

// The filter only spares a standby the work of discarding, so a failure to attach it does no harm.
void Port::SetStandby(bool standby) {
  if (standby_ == standby) return;
  if (standby) {
    standby_ = true;
    sock_filter take_nothing = BPF_STMT(BPF_RET | BPF_K, 0);
    SetOption(descriptor(), SOL_SOCKET, SO_ATTACH_FILTER, sock_fprog{1, &take_nothing});
    SendUnsent();
  } else {
    DiscardBacklog();
    standby_ = false;
    SetOption(descriptor(), SOL_SOCKET, SO_DETACH_FILTER, 0);
  }
}

void Port::DiscardBacklog() {
  Offload ignored;
  for (int i = 0; i < kMostBacklogFrames; ++i) {
    if (recv(descriptor(), &ignored, sizeof ignored, 0) < 0 && errno != EINVAL && errno != ENETDOWN)
      return;
  }
}

void Port::Close() {
  link_ = false;
  SendUnsent();
}

Status Port::Bind() {
  const std::string& name = attachment_.interface;
  const auto failure = [&] {
    return Unavailable("cannot attach '{}': {}", name, std::strerror(errno));
  };
  const std::optional<ifreq> index = AskInterface(descriptor(), name, SIOCGIFINDEX);
  if (!index) return failure();
  sockaddr_ll address{};
  socklen_t size = sizeof address;
  auto* generic = reinterpret_cast<sockaddr*>(&address);
  if (getsockname(descriptor(), generic, &size) != 0) return failure();
  if (address.sll_ifindex == index->ifr_ifindex) return OkStatus();

  const std::optional<ifreq> hardware = AskInterface(descriptor(), name, SIOCGIFHWADDR);
  if (!hardware) return failure();
  if (hardware->ifr_hwaddr.sa_family != ARPHRD_ETHER) {
    return Invalid("'{}' is not an Ethernet interface; attach a veth, a tap or a card", name);
  }
  address = {
      .sll_family = AF_PACKET, .sll_protocol = htons(ETH_P_ALL), .sll_ifindex = index->ifr_ifindex};
  // The kernel ends this membership when the socket closes, even if the daemon is killed.
  const packet_mreq promiscuous{.mr_ifindex = index->ifr_ifindex, .mr_type = PACKET_MR_PROMISC};
  if (!SetOption(descriptor(), SOL_PACKET, PACKET_ADD_MEMBERSHIP, promiscuous) ||
      bind(descriptor(), generic, sizeof address) != 0) {
    return failure();
  }
  return OkStatus();
}

bool Port::RefreshLink() {
  bool link = true;
  if (socket_.valid()) {
    const std::optional<ifreq> flags =
        Bind().ok() ? AskInterface(descriptor(), interface(), SIOCGIFFLAGS) : std::nullopt;
    link = flags && (flags->ifr_flags & IFF_RUNNING) != 0;
  }
  return NoteChange(link_.exchange(link) != link && enabled_);
}

bool Port::NoteChange(bool changed) {
  if (changed) last_change_ns_ = UnixNanoseconds();
  return changed;
}

void Port::BurstCount::Add(BytesView frame) {
  const bool to_many = !frame.empty() && (frame[0] & 1) != 0;
  ++frames[!to_many ? 0 : frame.starts_with("\xff\xff\xff\xff\xff\xff") ? 2 : 1];
  bytes += frame.size();
}

void Port::SharedCount::Add(const BurstCount& burst) {
  for (size_t kind = 0; kind < frames.size(); ++kind) {
    if (burst.frames[kind] != 0) frames[kind] += burst.frames[kind];
  }
  bytes += burst.bytes;
}

PortStatus Port::Describe() {
  // Reading the kernel's figures resets them.
  tpacket_stats queue{};
  socklen_t size = sizeof queue;
  if (getsockopt(descriptor(), SOL_PACKET, PACKET_STATISTICS, &queue, &size) == 0) {
    received_.dropped += queue.tp_drops;
  }
  const FrameCounts in = received_.Read();
  const FrameCounts out = sent_.Read();
  return {.port = number(),
          .interface = attachment_.interface,
          .enabled = enabled_,
          .link = link_,
          .received = {in.unicast + in.multicast + in.broadcast, received_.bytes},
          .sent = {out.unicast + out.multicast + out.broadcast, sent_.bytes},
          .dropped = in.dropped + out.dropped,
          .incoming = in,
          .outgoing = out,
          .last_change_ns = last_change_ns_};
}

size_t Port::Receive(std::span<mmsghdr> messages) {
  const int count = recvmmsg(descriptor(), messages.data(), messages.size(), 0, nullptr);
  if (count >= 0) return count;
  // The kernel has discarded a frame whose segmentation an Offload cannot describe.
  if (errno == EINVAL) CountDropped();
  return 0;
}

void Port::CountReceived(std::span<const Frame> frames) {
  BurstCount burst;
  for (const Frame& frame : frames) burst.Add(frame.bytes);
  received_.Add(burst);
  if (capture_in_ != nullptr) capture_in_->Add(frames);
}

void Port::CountSent(std::span<const Frame> frames) {
  BurstCount burst;
  for (const Frame& frame : frames) burst.Add(frame.bytes);
  sent_.Add(burst);
  if (capture_out_ != nullptr) capture_out_->Add(frames);
}

void Port::Send(std::span<const Frame> frames) {
  IL_CHECK(frames.size() <= kSendFrames);
  if (!forwards()) return;
  if (!socket_.valid()) return CountSent(frames);
  if (!blocked_) frames = frames.subspan(Transmit(frames));
  if (frames.empty()) return;
  const MutexLock lock(unsent_mutex_);
  if (!forwards()) return;
  for (const Frame& frame : frames) {
    if (unsent_.size() < limits::kUnsentFrames) {
      unsent_.emplace_back(frame.bytes);
    } else {
      ++sent_.dropped;
    }
  }
  if (!blocked_.exchange(true)) blocked_changed_(true);
}

void Port::SendUnsent() {
  const MutexLock lock(unsent_mutex_);
  for (; !unsent_.empty(); unsent_.pop_front()) {
    const Frame frame = {.bytes = unsent_.front()};
    if (forwards() && Transmit({&frame, 1}) == 0) return;
  }
  if (blocked_.exchange(false)) blocked_changed_(false);
}

size_t Port::Transmit(std::span<const Frame> frames) {
  Offload nothing_left;
  std::array<std::array<iovec, 2>, kSendFrames> parts;
  std::array<mmsghdr, kSendFrames> messages;
  for (size_t i = 0; i < frames.size(); ++i) {
    parts[i] = {iovec{&nothing_left, sizeof nothing_left},
                iovec{const_cast<char*>(frames[i].bytes.data()), frames[i].bytes.size()}};
    messages[i] = {.msg_hdr = {.msg_iov = parts[i].data(), .msg_iovlen = parts[i].size()}};
  }
  size_t next = 0;
  while (next < frames.size()) {
    const int count = sendmmsg(descriptor(), &messages[next], frames.size() - next, 0);
    if (count > 0) {
      CountSent(frames.subspan(next, count));
      next += count;
    } else if (errno == EAGAIN && pushes_back_) {
      break;
    } else {
      ++sent_.dropped;
      ++next;
    }
  }
  return next;
}

}  // namespace interlock::ports
