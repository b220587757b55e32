// One attached port: its packet socket, its state and its counters.
//
// The port follows its interface's name, so it comes back when a deleted interface is made again.
// A port on files has no socket, and is always up. One thread at a time receives, and one
// refreshes; any thread may call the rest.
#pragma once

#include <sys/socket.h>

#include <array>
#include <atomic>
#include <deque>
#include <map>
#include <memory>
#include <span>

#include "daemon/backend/software/ports/capture.h"
#include "daemon/backend/software/ports/descriptor.h"
#include "daemon/backend/software/ports/ports.h"
#include "model/base/mutex.h"

namespace interlock::ports {

// The frames of one system call that receives.
inline constexpr size_t kBurstFrames = 32;
// Those of one that sends. At the usual MTU, it takes all the segments of a joined frame.
inline constexpr size_t kSendFrames = 48;

class Port {
 public:
  // The link counts as down until the first RefreshLink(). `writer` must outlive the port.
  static StatusOr<std::shared_ptr<Port>> Open(const Attachment& attachment, const Options& options,
                                              FileWriter& writer);
  Port(Attachment attachment, Descriptor socket)
      : attachment_(std::move(attachment)), socket_(std::move(socket)) {
    NoteChange(true);
  }

  // Sets the function that is told of each change of blocked(). Call it before any Send().
  void WatchBlocked(std::function<void(bool)> changed) { blocked_changed_ = std::move(changed); }
  void Provide(Needs needs);
  // As in Ports. One thread at a time may call it.
  void SetStandby(bool standby);
  // Empties the socket, and counts nothing.
  void DiscardBacklog();
  // Takes the link down for good. No RefreshLink() may follow.
  void Close();

  const std::string& interface() const { return attachment_.interface; }
  uint32_t number() const { return attachment_.port; }
  int descriptor() const { return socket_.get(); }
  bool up() const { return enabled_ && link_; }
  bool forwards() const { return up() && !standby_; }
  PortStatus Describe();

  // Each returns whether up() has changed.
  bool Enable(bool enabled) { return NoteChange(enabled_.exchange(enabled) != enabled && link_); }
  bool RefreshLink();

  // Fills as many messages as are waiting, each with an Offload and then a frame.
  size_t Receive(std::span<mmsghdr> messages);
  void CountReceived(std::span<const Frame> frames);
  void CountDropped() { ++received_.dropped; }

  // Sends up to kSendFrames, in order. It never waits: what the interface refuses is dropped,
  // unless it pushes back. Then the port is blocked, and keeps the frames for SendUnsent().
  void Send(std::span<const Frame> frames);
  bool blocked() const { return blocked_; }
  // For when the socket can be written.
  void SendUnsent();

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
  Status OpenCaptures(const Options& options, FileWriter& writer);
  // Returns how many frames have been sent or dropped before the interface pushed back.
  size_t Transmit(std::span<const Frame> frames);
  void CountSent(std::span<const Frame> frames);

  const Attachment attachment_;
  const Descriptor socket_;
  std::atomic<bool> enabled_ = true;
  std::atomic<bool> link_ = false;
  std::atomic<bool> standby_ = false;
  SharedCount received_;
  SharedCount sent_;
  std::atomic<uint64_t> last_change_ns_ = 0;
  std::unique_ptr<Capture> capture_in_;
  std::unique_ptr<Capture> capture_out_;

  std::function<void(bool)> blocked_changed_;
  std::atomic<bool> pushes_back_ = false;
  std::atomic<bool> blocked_ = false;  // It changes under the mutex.
  Mutex unsent_mutex_;
  std::deque<Bytes> unsent_ IL_GUARDED_BY(unsent_mutex_);
};

using PortMap = std::map<uint32_t, std::shared_ptr<Port>>;

}  // namespace interlock::ports
