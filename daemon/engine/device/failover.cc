// Takes members out of the device's groups, and puts them back, as the ports go down and up.

#include <utility>

#include "daemon/engine/device/device_driver.h"

namespace interlock {

PortSet DeviceDriver::ports_down() const {
  const MutexLock lock(down_mutex_);
  return down_;
}

void DeviceDriver::SetPortsDown(PortSet down) {
  const MutexLock lock(down_mutex_);
  down_ = std::move(down);
}

PortSet DeviceDriver::ReadPortsDown() const {
  PortSet down;
  for (const PortStatus& port : capabilities_.data_plane.ports->ports()) {
    if (!port.up()) down.insert(port.port);
  }
  return down;
}

void DeviceDriver::FollowPorts() {
  ++failovers_waiting_;
  {
    const MutexLock lock(backend_mutex_);
    while (true) {
      --failovers_waiting_;
      failover_turn_.NotifyAll();
      const Failover outcome = FailOver();
      if (outcome == Failover::kDone) return;
      if (outcome == Failover::kNeedsRepair) break;
      ++failovers_deferred_;
      for (const uint64_t seen = deferrals_ended_; seen == deferrals_ended_;)
        failover_turn_.Wait(backend_mutex_);
    }
  }
  const MutexLock work(mutex_);
  const MutexLock lock(backend_mutex_);
  SetPortsDown(ReadPortsDown());
  Reconcile(applied_).IgnoreError();
}

DeviceDriver::Failover DeviceDriver::FailOver() {
  const PortSet before = ports_down();
  const PortSet wanted = ReadPortsDown();
  const PortSet down =
      running_plan_ != nullptr ? running_plan_->port_dependence.Allowed(before, wanted) : wanted;
  if (down != before) {
    SetPortsDown(down);
    if (!applied_->program()) return Failover::kDone;
    if (!publisher_.device_health().ok()) return Failover::kNeedsRepair;
    const auto [status, diverged] =
        runner_.Execute(*applied_->program(), PlanPortChange(*applied_, before, down));
    if (diverged) {
      publisher_.SetDeviceHealth(
          Unavailable("a failover could not be undone after: {}", MessageOf(status)));
      return Failover::kNeedsRepair;
    }
    if (!status.ok()) {
      SetPortsDown(before);
      return running_plan_ != nullptr ? Failover::kDeferred : Failover::kNeedsRepair;
    }
  }
  return down == wanted ? Failover::kDone : Failover::kDeferred;
}

// A mutex is not fair, so letting go of it for a moment would not be enough. One wait will do: a
// failover that it has not let through gets the next pause.
Status DeviceDriver::YieldToFailover() {
  if (failovers_waiting_ == 0) return OkStatus();
  failover_turn_.Wait(backend_mutex_);
  return publisher_.device_health();
}

// The writes are made here, since the next plan may get the lock before the ports' threads do.
void DeviceDriver::EndDeferrals() {
  if (failovers_deferred_ == 0) return;
  if (publisher_.device_health().ok()) FailOver();
  failovers_waiting_ += std::exchange(failovers_deferred_, 0);
  ++deferrals_ended_;
  failover_turn_.NotifyAll();
}

}  // namespace interlock
