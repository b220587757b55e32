#include "daemon/backend/software/ports/receiver.h"

#include <cstring>

#include "model/base/limits.h"

namespace interlock::ports {

Receiver::Receiver(Deliver deliver) : deliver_(std::move(deliver)), slots_(kBurstFrames) {
  for (size_t slot = 0; slot < kBurstFrames; ++slot) Arm(slot);
}

void Receiver::Arm(size_t slot) {
  Slot& room = slots_[slot];
  room.parts = {iovec{&room.offload, sizeof room.offload},
                iovec{&room.bytes[kTagBytes], kJoinedBytes}};
  messages_[slot] = {.msg_hdr = {.msg_iov = room.parts.data(),
                                 .msg_iovlen = room.parts.size(),
                                 .msg_control = room.control.data(),
                                 .msg_controllen = room.control.size()}};
}

void Receiver::Receive(Port& port) {
  const size_t count = port.Receive(messages_);
  const bool up = port.up();
  for (size_t slot = 0; slot < count; ++slot) {
    if (up && !Accept(port, slots_[slot], messages_[slot])) port.CountDropped();
    Arm(slot);
  }
  Flush(port);
}

bool Receiver::Accept(Port& port, Slot& slot, const mmsghdr& message) {
  if ((message.msg_hdr.msg_flags & MSG_TRUNC) != 0) return false;
  std::span<char> frame(&slot.bytes[kTagBytes], message.msg_len - sizeof(Offload));
  if (const cmsghdr* control = CMSG_FIRSTHDR(&message.msg_hdr)) {
    tpacket_auxdata details;
    std::memcpy(&details, CMSG_DATA(control), sizeof details);
    if ((details.tp_status & TP_STATUS_VLAN_VALID) != 0) {
      frame = RestoreTag(frame, details.tp_vlan_tpid, details.tp_vlan_tci, slot.offload);
    }
  }
  const BytesView bytes(frame.data(), frame.size());
  if (slot.offload.segmentation == Offload::kNone) {
    if (bytes.size() > limits::kPacketBytes || !CompleteChecksum(frame, slot.offload)) return false;
    burst_.push_back({port.number(), bytes});
    return true;
  }
  const std::span<const BytesView> segments = segmenter_.Split(bytes, slot.offload);
  if (segments.empty() || segments.front().size() > limits::kPacketBytes) return false;
  for (const BytesView segment : segments) burst_.push_back({port.number(), segment});
  // The next split reuses the segments' memory.
  Flush(port);
  return true;
}

void Receiver::Flush(Port& port) {
  if (burst_.empty()) return;
  port.CountReceived(burst_);
  deliver_(burst_);
  burst_.clear();
}

}  // namespace interlock::ports
