#include "daemon/backend/software/ports/port.h"

#include <linux/if_ether.h>
#include <linux/if_packet.h>
#include <net/if.h>
#include <net/if_arp.h>
#include <netinet/in.h>
#include <sys/ioctl.h>

#include <array>
#include <cerrno>
#include <chrono>
#include <cstring>
#include <optional>

#include "daemon/backend/software/ports/offloads.h"

namespace interlock::ports {
namespace {

// The kernel doubles it. That holds a TCP window of the default maximum, or 20,000 small frames.
constexpr int kSocketBufferBytes = 8 << 20;

template <typename Value>
bool SetOption(int socket, int level, int option, const Value& value) {
  return setsockopt(socket, level, option, &value, sizeof value) == 0;
}

// Without CAP_NET_ADMIN, the system's maximum applies.
bool GrowBuffer(int socket, int forced_option, int option) {
  return SetOption(socket, SOL_SOCKET, forced_option, kSocketBufferBytes) ||
         SetOption(socket, SOL_SOCKET, option, kSocketBufferBytes);
}

std::optional<ifreq> AskInterface(int socket, const std::string& name, unsigned long question) {
  ifreq request{};
  name.copy(request.ifr_name, IFNAMSIZ - 1);
  if (ioctl(socket, question, &request) != 0) return std::nullopt;
  return request;
}

}  // namespace

StatusOr<std::unique_ptr<Port>> Port::Open(const Attachment& attachment) {
  // With no protocol, it receives nothing until it is bound.
  Descriptor opened(socket(AF_PACKET, SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
  if (!opened.valid() && (errno == EPERM || errno == EACCES)) {
    return PermissionDenied("attaching '{}' needs CAP_NET_RAW; run as root or grant it",
                            attachment.interface);
  }
  const int number = opened.get();
  if (!opened.valid() || !SetOption(number, SOL_PACKET, PACKET_VNET_HDR, 1) ||
      !SetOption(number, SOL_PACKET, PACKET_AUXDATA, 1) ||
      !SetOption(number, SOL_PACKET, PACKET_IGNORE_OUTGOING, 1) ||
      !GrowBuffer(number, SO_RCVBUFFORCE, SO_RCVBUF) ||
      !GrowBuffer(number, SO_SNDBUFFORCE, SO_SNDBUF)) {
    return Unavailable("cannot open a packet socket for '{}': {}; ports need Linux 4.20 or later",
                       attachment.interface, std::strerror(errno));
  }
  auto port = std::make_unique<Port>(attachment, std::move(opened));
  IL_RETURN_IF_ERROR(port->Bind());
  return port;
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
  const std::optional<ifreq> flags =
      Bind().ok() ? AskInterface(descriptor(), attachment_.interface, SIOCGIFFLAGS) : std::nullopt;
  const bool link = flags && (flags->ifr_flags & IFF_RUNNING) != 0;
  return NoteChange(link_.exchange(link) != link && enabled_);
}

bool Port::NoteChange(bool changed) {
  const std::chrono::nanoseconds now = std::chrono::system_clock::now().time_since_epoch();
  if (changed) last_change_ns_ = now.count();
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
}

void Port::Send(std::span<const BytesView> frames) {
  IL_CHECK(frames.size() <= kBurstFrames);
  if (!up()) return;
  Offload nothing_left;
  std::array<std::array<iovec, 2>, kBurstFrames> parts;
  std::array<mmsghdr, kBurstFrames> messages;
  for (size_t i = 0; i < frames.size(); ++i) {
    parts[i] = {iovec{&nothing_left, sizeof nothing_left},
                iovec{const_cast<char*>(frames[i].data()), frames[i].size()}};
    messages[i] = {.msg_hdr = {.msg_iov = parts[i].data(), .msg_iovlen = parts[i].size()}};
  }
  for (size_t next = 0; next < frames.size();) {
    const int count = sendmmsg(descriptor(), &messages[next], frames.size() - next, 0);
    if (count <= 0) {
      ++sent_.dropped;
      ++next;
      continue;
    }
    BurstCount burst;
    for (const BytesView frame : frames.subspan(next, count)) burst.Add(frame);
    sent_.Add(burst);
    next += count;
  }
}

}  // namespace interlock::ports
