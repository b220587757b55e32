#include "daemon/backend/software/ports/receiver.h"

#include <cstring>
#include <utility>

#include "model/base/limits.h"

namespace interlock::ports {

Receiver::Receiver(Deliver deliver) : deliver_(std::move(deliver)), slots_(kBurstFrames) {
  for (size_t slot = 0; slot < kBurstFrames; ++slot) Arm(slot);
}

void Receiver::Arm(size_t slot) {
  Slot& room = slots_[slot];
  room.parts = {iovec{&room.offload, sizeof room.offload},
                iovec{&(*rooms_)[slot][kTagBytes], kJoinedBytes}};
  messages_[slot] = {.msg_hdr = {.msg_iov = room.parts.data(),
                                 .msg_iovlen = room.parts.size(),
                                 .msg_control = room.control.data(),
                                 .msg_controllen = room.control.size()}};
}

size_t Receiver::Receive(Port& port) {
  const size_t count = port.Receive(messages_);
  const bool forwards = port.forwards();
  for (size_t slot = 0; slot < count; ++slot) {
    if (forwards && !Accept(port, slot)) port.CountDropped();
    Arm(slot);
  }
  Flush(port);
  return std::exchange(delivered_, 0);
}

bool Receiver::Accept(Port& port, size_t slot) {
  msghdr& message = messages_[slot].msg_hdr;
  Offload& offload = slots_[slot].offload;
  if ((message.msg_flags & MSG_TRUNC) != 0) return false;
  std::span<char> frame(&(*rooms_)[slot][kTagBytes], messages_[slot].msg_len - sizeof(Offload));
  uint64_t arrived_ns = 0;
  for (cmsghdr* control = CMSG_FIRSTHDR(&message); control != nullptr;
       control = CMSG_NXTHDR(&message, control)) {
    if (control->cmsg_level == SOL_SOCKET) {
      timespec time{};
      std::memcpy(&time, CMSG_DATA(control), sizeof time);
      arrived_ns = time.tv_sec * uint64_t{1'000'000'000} + time.tv_nsec;
      continue;
    }
    tpacket_auxdata details;
    std::memcpy(&details, CMSG_DATA(control), sizeof details);
    if ((details.tp_status & TP_STATUS_VLAN_VALID) != 0)
      frame = RestoreTag(frame, details.tp_vlan_tpid, details.tp_vlan_tci, offload);
    break;  // The kernel puts it last.
  }
  const BytesView bytes(frame.data(), frame.size());
  if (offload.segmentation == Offload::kNone) {
    if (bytes.size() > limits::kPacketBytes || !CompleteChecksum(frame, offload)) return false;
    burst_.push_back({port.number(), bytes, arrived_ns});
    return true;
  }
  const std::span<const BytesView> segments = segmenter_.Split(bytes, offload);
  if (segments.empty() || segments.front().size() > limits::kPacketBytes) return false;
  for (const BytesView segment : segments) burst_.push_back({port.number(), segment, arrived_ns});
  // The next split reuses the segments' memory.
  Flush(port);
  return true;
}

void Receiver::Flush(Port& port) {
  if (burst_.empty()) return;
  port.CountReceived(burst_);
  deliver_(burst_);
  delivered_ += burst_.size();
  burst_.clear();
}

}  // namespace interlock::ports
