// The queues between ingress and egress: one for each port and priority.
//
// A port serves its highest priority first, among the queues that their rates let send, and none
// while it is blocked. A packet that would leave at once passes without being queued, and takes no
// lock if its port has no rate. The rest are served by one thread, which starts with the first of
// them and sleeps until the next is due. Any thread may call any method.
#pragma once

#include <array>
#include <atomic>
#include <chrono>
#include <functional>
#include <list>
#include <memory>
#include <set>
#include <thread>

#include "daemon/backend/software/loaded_program.h"
#include "model/base/mutex.h"
#include "model/device/switch_controls.h"

namespace interlock {

// A queued packet, with the program and the tables that its ingress ran on.
struct WaitingPacket {
  WaitingPacket(pipeline::QueuedPacket queued, std::shared_ptr<LoadedProgram> program,
                tables::Version version)
      : packet(std::move(queued)),
        loaded(std::move(program)),
        lease(loaded->tables->versions(), version) {}

  const pipeline::QueuedPacket packet;
  const std::shared_ptr<LoadedProgram> loaded;
  const tables::Lease lease;
  pipeline::QueueDepths depths;
  uint64_t story = 0;  // Its number in the log, if its story is told.
};

class EgressScheduler {
 public:
  using Admission = pipeline::TrafficManager::Admission;
  // Runs a packet's egress and sends it. Null says that all queues have run empty.
  using Serve = std::function<void(const WaitingPacket*)>;

  EgressScheduler(uint32_t priorities, uint64_t depth, uint64_t rate, Serve serve);
  ~EgressScheduler() { Stop(); }
  // Once it returns, no packet is served.
  void Stop();

  uint32_t priorities() const { return priorities_; }
  // Whether some queue has a rate, or a depth other than the usual one.
  bool is_shaped() const { return shaped_; }
  bool has_packets() const { return packets_ != 0; }

  Status Set(const QueueSetting& setting);
  // By priority.
  std::vector<QueueStatus> List(uint32_t port) const;
  void SetBlocked(uint32_t port, bool blocked);

  // As in TrafficManager. The priority must be in range.
  Admission Admit(uint32_t port, uint32_t priority) {
    if (port >= kPorts || !needs_lock_[port]) return Admission::kPass;
    return AdmitLocked(port, priority);
  }
  std::optional<uint64_t> Enqueue(std::unique_ptr<WaitingPacket> waiting);

 private:
  using Time = std::chrono::steady_clock::time_point;
  static constexpr uint32_t kPorts = kV1Model.last_port + 1;

  struct Shape {
    uint64_t depth = 0;
    uint64_t rate = 0;
  };

  struct Queue {
    Shape shape;
    Time last_due;  // When its last packet was due. The next is due one interval later.
    uint64_t dropped = 0;
    std::list<std::unique_ptr<WaitingPacket>> packets;

    // When a packet that has reached the head, and came at this time, may leave.
    Time Due(Time came) const;
    Time HeadDue() const;
  };

  struct Port {
    std::vector<Queue> queues;
    size_t packets = 0;  // With the one that is being served, which later ones must not overtake.
    bool serving = false;
    bool blocked = false;
  };

  Admission AdmitLocked(uint32_t number, uint32_t priority);
  // It is made, with the shapes for all ports, when it is first needed.
  Port& PortAt(uint32_t number) IL_REQUIRES(mutex_);
  void UpdateNeedsLock(uint32_t number) IL_REQUIRES(mutex_);
  void Run();
  // Serves the port's next packet if one is due. Returns when to look again.
  Time ServePort(uint32_t number) IL_REQUIRES(mutex_);

  const uint32_t priorities_;
  const Serve serve_;
  std::array<std::atomic<bool>, kPorts> needs_lock_{};
  std::atomic<bool> shaped_ = false;
  std::atomic<size_t> packets_ = 0;

  mutable Mutex mutex_;
  CondVar changed_;
  std::vector<Shape> shapes_ IL_GUARDED_BY(mutex_);  // By priority, of the ports not yet made.
  std::array<std::unique_ptr<Port>, kPorts> ports_ IL_GUARDED_BY(mutex_);
  std::set<uint32_t> backlogged_ IL_GUARDED_BY(mutex_);
  size_t bytes_ IL_GUARDED_BY(mutex_) = 0;
  bool stopping_ IL_GUARDED_BY(mutex_) = false;
  std::thread thread_;  // It starts under the mutex, and never once `stopping_` is set.
};

}  // namespace interlock
