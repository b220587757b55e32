// A thread that receives from some ports and forwards to all. It sleeps while there is nothing to
// do.
//
// Most of a frame's cost is the kernel's, which over a veth also runs the next host's stack in the
// call that sends. So when the thread falls behind, it hands one busy port to a second thread,
// which ends once that port is no longer busy. The two take turns at one forwarder, and overlap
// only in their system calls. One thread at a time receives from a port, which keeps its frames in
// order.
#pragma once

#include <atomic>
#include <functional>
#include <memory>
#include <thread>
#include <vector>

#include "daemon/backend/software/ports/send_queues.h"

namespace interlock::ports {

class PacketThread {
 public:
  using MakeForwarder = std::function<std::unique_ptr<Forwarder>()>;

  static StatusOr<std::unique_ptr<PacketThread>> Make();
  explicit PacketThread(Descriptor wake) : wake_(std::move(wake)) {}
  ~PacketThread() { Stop(); }

  // One thread at a time may call these two.
  void Start(const MakeForwarder& make_forwarder);
  void Stop();

  // The frames that arrive from now on see these ports. `own` are the numbers of its share.
  void SetPorts(std::shared_ptr<const PortMap> all, std::vector<uint32_t> own);
  // Makes it look again at which of its ports are blocked.
  void Wake() const;
  // From now on it wakes a few times a second, and discards its ports' backlog after a pause.
  void WatchForPauses();

 private:
  class Worker;

  void Run();
  // Starts the second thread for this port, if the system allows.
  void HandOver(Port& port, std::shared_ptr<const PortMap> all, uint64_t port_changes);
  // Returns early if the ports have changed more often than `port_changes`.
  void ServeWhileBusy(Port& port, const PortMap& all, uint64_t port_changes);

  const Descriptor wake_;
  std::atomic<bool> stopping_ = false;
  std::atomic<uint64_t> port_changes_ = 0;
  std::atomic<bool> watches_for_pauses_ = false;
  Mutex mutex_;
  std::shared_ptr<const PortMap> all_ IL_GUARDED_BY(mutex_);
  std::vector<uint32_t> own_ IL_GUARDED_BY(mutex_);
  std::thread thread_;

  Mutex forwarder_mutex_;  // It is held for each call of the forwarder.
  std::unique_ptr<Forwarder> forwarder_;
  PendingPorts pending_;
  std::atomic<const Port*> handed_over_ = nullptr;  // The second thread's port, or null.
  std::thread second_thread_;                       // The first starts and joins it.
};

}  // namespace interlock::ports
