#include "daemon/backend/software/ports/offloads.h"

#include <linux/if_ether.h>
#include <netinet/in.h>

#include <algorithm>
#include <cstring>
#include <optional>

namespace interlock::ports {
namespace {

constexpr size_t kAddressBytes = 2 * ETH_ALEN;
constexpr size_t kIpv4Bytes = 20;
constexpr size_t kIpv6Bytes = 40;
constexpr size_t kTcpBytes = 20;
constexpr size_t kUdpBytes = 8;
constexpr size_t kTcpChecksumAt = 16;
constexpr size_t kUdpChecksumAt = 6;

// A number within a frame; bytes past the end are left out.
size_t NumberAt(BytesView frame, size_t at, size_t size) {
  return ReadNumber(frame.substr(std::min(at, frame.size()), size));
}

void PutNumber(char* at, size_t size, uint64_t number) {
  for (size_t i = size; i-- > 0; number >>= 8) at[i] = static_cast<char>(number);
}

uint16_t Fold(uint64_t sum) {
  while (sum >> 16 != 0) sum = (sum & 0xffff) + (sum >> 16);
  return sum;
}

// The ones' complement sum, which can be taken in either byte order (RFC 1071).
uint16_t SumOf(BytesView bytes) {
  uint64_t sum = 0;
  size_t at = 0;
  for (uint32_t word = 0; at + sizeof word <= bytes.size(); at += sizeof word) {
    std::memcpy(&word, bytes.data() + at, sizeof word);
    sum += word;
  }
  uint32_t tail = 0;
  std::memcpy(&tail, bytes.data() + at, bytes.size() - at);
  return ntohs(Fold(sum + tail));
}

// The field holds the sum of the pseudo-header.
void SealTransport(std::span<char> transport, size_t checksum_at) {
  const uint16_t checksum = ~SumOf({transport.data(), transport.size()});
  // To UDP a zero means that there is no checksum.
  const bool reserved = checksum == 0 && checksum_at == kUdpChecksumAt;
  PutNumber(&transport[checksum_at], 2, reserved ? 0xffff : checksum);
}

// Where the headers of a frame start.
struct Layers {
  bool ipv6 = false;
  size_t protocol = 0;
  size_t network = 0;
  size_t transport = 0;
  size_t payload = 0;
};

std::optional<Layers> FindLayers(BytesView frame) {
  size_t at = kAddressBytes;
  size_t type = NumberAt(frame, at, 2);
  while (type == ETH_P_8021Q || type == ETH_P_8021AD) {
    at += kTagBytes;
    type = NumberAt(frame, at, 2);
  }
  Layers layers{.ipv6 = type == ETH_P_IPV6, .network = at + 2};
  if (layers.ipv6) {
    layers.protocol = NumberAt(frame, layers.network + 6, 1);
    layers.transport = layers.network + kIpv6Bytes;
    while (layers.transport < frame.size() &&
           (layers.protocol == IPPROTO_HOPOPTS || layers.protocol == IPPROTO_DSTOPTS)) {
      layers.protocol = NumberAt(frame, layers.transport, 1);
      layers.transport += 8 * (NumberAt(frame, layers.transport + 1, 1) + 1);
    }
  } else {
    layers.protocol = NumberAt(frame, layers.network + 9, 1);
    layers.transport = layers.network + 4 * (NumberAt(frame, layers.network, 1) & 0xf);
    if (type != ETH_P_IP || layers.transport < layers.network + kIpv4Bytes) return std::nullopt;
  }
  if (layers.protocol == IPPROTO_TCP) {
    layers.payload = layers.transport + 4 * (NumberAt(frame, layers.transport + 12, 1) >> 4);
    if (layers.payload < layers.transport + kTcpBytes) return std::nullopt;
  } else {
    layers.payload = layers.transport + kUdpBytes;
  }
  if (layers.payload >= frame.size()) return std::nullopt;
  return layers;
}

bool Describes(const Offload& offload, const Layers& layers) {
  // In a tunnel the description is of the inner packet.
  if ((offload.flags & Offload::kNeedsChecksum) != 0 && offload.checksum_start != layers.transport)
    return false;
  switch (offload.segmentation & ~Offload::kEcnBit) {
    case Offload::kTcp4:
      return layers.protocol == IPPROTO_TCP && !layers.ipv6;
    case Offload::kTcp6:
      return layers.protocol == IPPROTO_TCP && layers.ipv6;
    case Offload::kUdp:
      return layers.protocol == IPPROTO_UDP;
    default:
      return false;
  }
}

// Returns the sum of the addresses.
uint16_t FixNetwork(std::span<char> segment, const Layers& layers, size_t position) {
  char* ip = &segment[layers.network];
  const size_t length = segment.size() - layers.network;
  if (layers.ipv6) {
    PutNumber(ip + 4, 2, length - kIpv6Bytes);
    return SumOf({ip + 8, 32});
  }
  PutNumber(ip + 2, 2, length);
  PutNumber(ip + 4, 2, ReadNumber({ip + 4, 2}) + position);
  PutNumber(ip + 10, 2, 0);
  PutNumber(ip + 10, 2, ~SumOf({ip, layers.transport - layers.network}));
  return SumOf({ip + 12, 8});
}

void FixTcp(char* tcp, size_t bytes_before, bool last) {
  constexpr uint8_t kFinAndPush = 0x09;
  constexpr uint8_t kWindowReduced = 0x80;
  PutNumber(tcp + 4, 4, ReadNumber({tcp + 4, 4}) + bytes_before);
  const uint8_t cleared = (last ? 0 : kFinAndPush) | (bytes_before == 0 ? 0 : kWindowReduced);
  tcp[13] = static_cast<char>(tcp[13] & ~cleared);
}

}  // namespace

std::span<char> RestoreTag(std::span<char> frame, uint16_t type, uint16_t tag, Offload& offload) {
  if (frame.size() < kAddressBytes) return frame;
  char* start = frame.data() - kTagBytes;
  std::memmove(start, frame.data(), kAddressBytes);
  PutNumber(start + kAddressBytes, 2, type);
  PutNumber(start + kAddressBytes + 2, 2, tag);
  offload.checksum_start += kTagBytes;
  return {start, frame.size() + kTagBytes};
}

bool CompleteChecksum(std::span<char> frame, const Offload& offload) {
  if ((offload.flags & Offload::kNeedsChecksum) == 0) return true;
  // Only the offset tells SCTP, which wants a CRC, from these two.
  const size_t at = offload.checksum_offset;
  if (at != kTcpChecksumAt && at != kUdpChecksumAt) return false;
  if (offload.checksum_start + at + 2 > frame.size()) return false;
  SealTransport(frame.subspan(offload.checksum_start), at);
  return true;
}

std::span<const BytesView> Segmenter::Split(BytesView frame, const Offload& offload) {
  const std::optional<Layers> layers = FindLayers(frame);
  const size_t step = offload.segment_size;
  if (!layers || !Describes(offload, *layers) || step == 0) return {};
  const BytesView headers = Take(frame, layers->payload);
  const size_t count = (frame.size() + step - 1) / step;
  storage_.resize(std::max(storage_.size(), count * headers.size() + frame.size()));
  segments_.clear();

  const bool tcp = layers->protocol == IPPROTO_TCP;
  const size_t checksum_at = tcp ? kTcpChecksumAt : kUdpChecksumAt;
  char* next = storage_.data();
  for (size_t position = 0; position < count; ++position) {
    const BytesView payload = Take(frame, step);
    const std::span<char> segment(next, headers.size() + payload.size());
    next =
        std::copy(payload.begin(), payload.end(), std::copy(headers.begin(), headers.end(), next));
    const uint16_t addresses = FixNetwork(segment, *layers, position);
    const std::span<char> transport = segment.subspan(layers->transport);
    if (tcp) {
      FixTcp(transport.data(), position * step, frame.empty());
    } else {
      PutNumber(&transport[4], 2, transport.size());
    }
    PutNumber(&transport[checksum_at], 2, Fold(addresses + layers->protocol + transport.size()));
    SealTransport(transport, checksum_at);
    segments_.emplace_back(segment.data(), segment.size());
  }
  return segments_;
}

}  // namespace interlock::ports
