// The work that the kernel leaves to a network card: tags, checksums and segmentation.
//
// Frames and their descriptions may hold anything. What cannot be made right is refused.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "model/base/bytes.h"

namespace interlock::ports {

// What is left to do for a frame. It has the layout of the kernel's virtio_net_hdr, whose header
// is not valid C++.
struct Offload {
  static constexpr uint8_t kNeedsChecksum = 1;
  enum Segmentation : uint8_t { kNone = 0, kTcp4 = 1, kTcp6 = 4, kUdp = 5, kEcnBit = 0x80 };

  uint8_t flags = 0;
  uint8_t segmentation = kNone;
  uint16_t header_hint = 0;
  uint16_t segment_size = 0;     // Of the payload.
  uint16_t checksum_start = 0;   // From the start of the frame.
  uint16_t checksum_offset = 0;  // From `checksum_start`.
};
static_assert(sizeof(Offload) == 10);

inline constexpr size_t kTagBytes = 4;

// Puts a VLAN tag back behind the addresses. The frame grows into the kTagBytes before it.
std::span<char> RestoreTag(std::span<char> frame, uint16_t type, uint16_t tag, Offload& offload);

// Completes the checksum of a frame that needs no segmentation, if it is partial.
[[nodiscard]] bool CompleteChecksum(std::span<char> frame, const Offload& offload);

class Segmenter {
 public:
  // The frames that a card would have sent, or none if this is not plain TCP or UDP over IP. They
  // last until the next call.
  std::span<const BytesView> Split(BytesView frame, const Offload& offload);

 private:
  Bytes storage_;
  std::vector<BytesView> segments_;
};

}  // namespace interlock::ports
