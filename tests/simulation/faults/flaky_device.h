// A device that fails as fate has it, and shows each write to the workload. Unless it is built in,
// it outlives the daemon.
#pragma once

#include "api/service/service.h"
#include "daemon/backend/backend.h"
#include "tests/simulation/faults/workload.h"

namespace interlock::simulation {

class FlakyDevice {
 public:
  FlakyDevice(Fate& fate, Workload& workload);

  // The backend of one life of the daemon.
  std::unique_ptr<Backend> Connect();
  DeviceRows Rows() const;
  // Null unless it is built in.
  PacketIo* packets() const;
  void SetPort(uint32_t port, bool up);

  // Until TakeShown(), a write that is not held back counts as a change that packets see.
  void ExpectAtomic() { atomic_ = true; }
  // What releases and atomic changes have shown to packets since the last call.
  std::vector<DeviceRows> TakeShown();

 private:
  class Link;

  Status Load(const std::shared_ptr<const Program>& program);
  Applied Apply(std::span<const Write> batch);
  Status Put(const Write& write);
  void Show();

  Fate& fate_;
  Workload& workload_;
  const DeviceKind kind_;
  const std::unique_ptr<Backend> ports_;  // It has no program, and only keeps the ports' state.
  std::unique_ptr<Backend> tables_;       // Null after a reboot, until a program is loaded.
  std::shared_ptr<const Program> program_;
  bool held_ = false;
  bool atomic_ = false;
  bool undoing_ = false;
  std::optional<Write> delayed_;
  std::vector<DeviceRows> shown_;
};

}  // namespace interlock::simulation
