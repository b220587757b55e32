// Takes frames from a port's socket and makes them what they would be on a wire, in their order.
// It belongs to one thread.
#pragma once

#include <linux/if_packet.h>

#include <array>
#include <functional>
#include <memory>
#include <vector>

#include "daemon/backend/software/ports/offloads.h"
#include "daemon/backend/software/ports/port.h"

namespace interlock::ports {

class Receiver {
 public:
  // The frames last only for the call.
  using Deliver = std::function<void(std::span<const Frame>)>;

  explicit Receiver(Deliver deliver);

  // Delivers what one system call brings. It never waits. Returns the number of frames delivered.
  size_t Receive(Port& port);

 private:
  // The kernel joins segments up to 64 KiB of IP packet, behind Ethernet and its tags.
  static constexpr size_t kJoinedBytes = (64 << 10) + 64;

  using Room = std::array<char, kTagBytes + kJoinedBytes>;

  struct Slot {
    Offload offload;
    std::array<iovec, 2> parts;
    alignas(cmsghdr) std::array<char, CMSG_SPACE(sizeof(tpacket_auxdata)) +
                                          CMSG_SPACE(sizeof(timespec))> control;
  };

  void Arm(size_t slot);
  bool Accept(Port& port, size_t slot);
  void Flush(Port& port);

  const Deliver deliver_;
  std::vector<Slot> slots_;
  // Left unset, so that the kernel supplies only the pages that frames reach.
  const std::unique_ptr<std::array<Room, kBurstFrames>> rooms_ =
      std::make_unique_for_overwrite<std::array<Room, kBurstFrames>>();
  std::array<mmsghdr, kBurstFrames> messages_;
  Segmenter segmenter_;
  std::vector<Frame> burst_;
  size_t delivered_ = 0;  // In the present call.
};

}  // namespace interlock::ports
