// Takes members out of the device's groups, and puts them back, as the ports go down and up.

#include <utility>

#include "daemon/engine/device/device_driver.h"

namespace interlock {

PortSet DeviceDriver::ports_down() const {
  const MutexLock lock(down_mutex_);
  return down_;
}

void DeviceDriver::FollowPorts() {
  ++failovers_waiting_;
  {
    const MutexLock lock(backend_mutex_);
    --failovers_waiting_;
    failover_ended_.NotifyAll();
    if (FailOver()) return;
  }
  const MutexLock work(mutex_);
  const MutexLock lock(backend_mutex_);
  FailOver();
  if (applied_->program() && !publisher_.device_health().ok()) Reconcile(applied_).IgnoreError();
}

bool DeviceDriver::FailOver() {
  PortSet down;
  for (const PortStatus& port : capabilities_.data_plane.ports->ports()) {
    if (!port.up()) down.insert(port.port);
  }
  const PortSet before = ports_down();
  if (down == before) return true;
  if (in_hand_ != nullptr && in_hand_->port_dependence.Between(before, down)) {
    failover_put_off_ = true;
    return false;
  }
  {
    const MutexLock lock(down_mutex_);
    down_ = down;
  }
  if (!applied_->program()) return true;
  if (!publisher_.device_health().ok()) return false;
  const Status status =
      runner_.Execute(*applied_->program(), PlanPortChange(*applied_, before, down)).status;
  if (!status.ok())
    publisher_.SetDeviceHealth(Unavailable("a failover failed: {}", MessageOf(status)));
  return status.ok();
}

// A mutex is not fair, so letting go of it for a moment would not be enough.
Status DeviceDriver::YieldToFailover() {
  if (failovers_waiting_ == 0) return OkStatus();
  failover_ended_.Wait(backend_mutex_);
  return publisher_.device_health();
}

}  // namespace interlock
