// One daemon, disk and device, through a history of changes and faults that a seed decides.
//
// Changes are planned ahead, each on the state after the one before, and then sent together. After
// them and their faults, the daemon must heal by itself. Its state must then be the one after some
// of them, as their answers said, and the device must have that state's rows.
#pragma once

#include "daemon/engine/engine.h"
#include "store/rocksdb/rocks_journal.h"
#include "tests/lib/support/support.h"
#include "tests/simulation/faults/flaky_device.h"
#include "tests/simulation/faults/memory_disk.h"
#include "tests/simulation/faults/sender.h"

namespace interlock::simulation {

inline constexpr uint64_t kWorkloads = 20;
inline constexpr uint64_t kSlidingWorkload = 0;

class World {
 public:
  // The seed, modulo kWorkloads, also picks the workload.
  explicit World(uint64_t seed, Plant plant = Plant::kNone);

  // Throws BrokenPromise.
  void Run(int steps);

  const Fate& fate() const { return fate_; }
  uint64_t commits() const { return commits_; }
  // The updates that have landed, among words for what else has happened.
  const std::string& story() const { return story_; }

 private:
  struct Expected {
    Message message;
    State after;
    size_t writes = 0;
    bool by_daemon = false;  // It is a command, which no caller sends.
    bool hitless = true;
    // Until a caller hears better.
    Status answer = Unavailable("it may or may not have landed");
  };

  // What one caller sends in one call, as the REST server does for several connections.
  using Batch = std::vector<Expected*>;

  Status Start(const std::shared_ptr<const Program>& program = nullptr);
  // A fault of the device is timed to strike more often than not within so many writes.
  void ArmFault(uint64_t writes);
  const State& tip() const { return expected_.empty() ? known_ : expected_.back().after; }

  // Returns whether the message makes a revision, or else why it is refused.
  StatusOr<bool> Expect(Message message, bool by_daemon = false);
  void ExpectDueCommands();
  void Abandon();
  void SendUntilLanded();
  std::vector<Batch> FormBatches();
  void Send(const Batch& batch);
  void SendOnce(bool changes_port);
  void Begin();

  void Transact();
  void RunDueCommands();
  void ChangeProgram();
  void RunTimedWork();

  void Heal();
  // Heals and checks all promises. Returns how many of the expected changes have landed; it
  // expects those no longer.
  size_t HealAndCheck();
  bool HasGivenUp(const State& now, size_t position) const;
  bool ShowsSomeState(const DeviceRows& rows) const;
  void RepeatRequest(const Expected& landed);

  Fate fate_;
  const test::TempFolder folder_;  // Only to be locked.
  MemoryDisk disk_{fate_};
  const std::unique_ptr<Workload> workload_;
  FlakyDevice device_{fate_, *workload_};
  Sender sender_{fate_.plant};
  bool has_batches_ = false;
  int64_t now_us_ = 1;
  int64_t started_us_ = 1;
  std::unique_ptr<Engine> engine_;
  State known_;
  std::vector<Expected> expected_;
  PortSet known_down_;
  PortSet down_;
  uint64_t requests_ = 0;
  uint64_t commits_ = 0;
  std::string story_;
};

}  // namespace interlock::simulation
