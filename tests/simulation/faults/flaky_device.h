// A device that outlives the daemon, fails as fate has it, and shows each write to the workload.
#pragma once

#include "daemon/backend/backend.h"
#include "tests/simulation/faults/workload.h"

namespace interlock::simulation {

class FlakyDevice {
 public:
  FlakyDevice(Fate& fate, Workload& workload) : fate_(fate), workload_(workload) {}

  // The backend of one life of the daemon.
  std::unique_ptr<Backend> Connect();
  std::vector<SharedMap> Rows() const;
  // What releases and atomic changes have shown to packets since the last call.
  std::vector<std::vector<SharedMap>> TakeShown();

 private:
  class Link;

  Applied Apply(std::span<const Write> batch);
  Status Put(const Write& write);
  void Show();

  Fate& fate_;
  Workload& workload_;
  std::unique_ptr<Backend> tables_;  // Null after a reboot, until a program is loaded.
  std::shared_ptr<const Program> program_;
  bool held_ = false;
  bool undoing_ = false;
  std::optional<Write> delayed_;
  std::vector<std::vector<SharedMap>> shown_;
};

}  // namespace interlock::simulation
