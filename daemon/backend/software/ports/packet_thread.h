// A thread that receives from some ports and forwards to all. A port has one such thread, which
// keeps its frames in order. It sleeps while there is nothing to do.
#pragma once

#include <atomic>
#include <functional>
#include <memory>
#include <thread>
#include <vector>

#include "daemon/backend/software/ports/port.h"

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
  void Run(Forwarder& forwarder);

  const Descriptor wake_;
  std::atomic<bool> stopping_ = false;
  std::atomic<bool> ports_changed_ = false;
  std::atomic<bool> watches_for_pauses_ = false;
  Mutex mutex_;
  std::shared_ptr<const PortMap> all_ IL_GUARDED_BY(mutex_);
  std::vector<uint32_t> own_ IL_GUARDED_BY(mutex_);
  std::thread thread_;
};

}  // namespace interlock::ports
