// One daemon, disk and device, through a history of transactions and faults that a seed decides.
//
// After each change and its faults, the daemon must heal by itself. The state must then be the one
// before or after the change, as its answer said, and the device must have that state's rows.
#pragma once

#include "daemon/engine/engine.h"
#include "tests/simulation/faults/flaky_device.h"
#include "tests/simulation/faults/memory_disk.h"
#include "tests/support/support.h"

namespace interlock::simulation {

class World {
 public:
  // The seed also picks the workload.
  explicit World(uint64_t seed, Plant plant = Plant::kNone);

  // Throws BrokenPromise.
  void Run(int steps);

  const Fate& fate() const { return fate_; }
  uint64_t commits() const { return commits_; }
  // The updates that have landed, among words for what else has happened.
  const std::string& story() const { return story_; }

 private:
  Status Start(const std::shared_ptr<const Program>& program = nullptr);
  void ArmFault();
  void Transact();
  void Expire();
  void ChangeProgram();
  void Upkeep();
  void Heal();
  // Heals, checks all promises, and returns whether the change to `after` has landed.
  bool Settle(const Status& answer, const State& after);

  Fate fate_;
  const test::TempFolder folder_;  // Only to be locked.
  MemoryDisk disk_{fate_};
  const std::unique_ptr<Workload> workload_;
  FlakyDevice device_{fate_, *workload_};
  int64_t now_us_ = 1;
  std::unique_ptr<Engine> engine_;
  State known_;
  uint64_t requests_ = 0;
  uint64_t commits_ = 0;
  std::string story_;
};

}  // namespace interlock::simulation
