// One attached port: its packet socket, its state and its counters.
//
// The port follows its interface's name, so it comes back when a deleted interface is made again.
// One thread receives and one refreshes; any thread may call the rest.
#pragma once

#include <sys/socket.h>

#include <array>
#include <atomic>
#include <map>
#include <memory>
#include <span>

#include "daemon/backend/software/ports/descriptor.h"
#include "daemon/backend/software/ports/ports.h"

namespace interlock::ports {

// The frames of one system call.
inline constexpr size_t kBurstFrames = 32;

class Port {
 public:
  // The link counts as down until the first RefreshLink().
  static StatusOr<std::unique_ptr<Port>> Open(const Attachment& attachment);
  Port(Attachment attachment, Descriptor socket)
      : attachment_(std::move(attachment)), socket_(std::move(socket)) {
    NoteChange(true);
  }

  uint32_t number() const { return attachment_.port; }
  int descriptor() const { return socket_.get(); }
  bool up() const { return enabled_ && link_; }
  PortStatus Describe();

  // Each returns whether up() has changed.
  bool Enable(bool enabled) { return NoteChange(enabled_.exchange(enabled) != enabled && link_); }
  bool RefreshLink();

  // Fills as many messages as are waiting, each with an Offload and then a frame.
  size_t Receive(std::span<mmsghdr> messages);
  void CountReceived(std::span<const Frame> frames);
  void CountDropped() { ++received_.dropped; }

  // Sends up to kBurstFrames, in order. It never waits: what the interface refuses is dropped.
  void Send(std::span<const BytesView> frames);

 private:
  // Those of one burst, so that the shared counts are touched once for all.
  struct BurstCount {
    void Add(BytesView frame);

    std::array<uint64_t, 3> frames{};  // Unicast, multicast and broadcast.
    uint64_t bytes = 0;
  };

  struct SharedCount {
    void Add(const BurstCount& burst);
    FrameCounts Read() const { return {frames[0], frames[1], frames[2], dropped}; }

    std::array<std::atomic<uint64_t>, 3> frames{};
    std::atomic<uint64_t> bytes = 0;
    std::atomic<uint64_t> dropped = 0;
  };

  // Returns `changed`.
  bool NoteChange(bool changed);

  // Binds the socket to the interface that has the name, unless it is bound to it already.
  Status Bind();

  const Attachment attachment_;
  const Descriptor socket_;
  std::atomic<bool> enabled_ = true;
  std::atomic<bool> link_ = false;
  SharedCount received_;
  SharedCount sent_;
  std::atomic<uint64_t> last_change_ns_ = 0;
};

using PortMap = std::map<uint32_t, std::unique_ptr<Port>>;

}  // namespace interlock::ports
