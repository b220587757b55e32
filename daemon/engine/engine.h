// The engine takes each transaction through its trip: plan, journal, apply, publish, answer.
//
// It owns no thread: callers do the work (see commit_queue.h), and timers call the jobs.
// Five locks, always taken in this order, divide it:
//
//   program_mutex_    one change of the program at a time
//   timeouts_mutex_   one sender of the daemon's own transactions at a time
//   plan_mutex_       one planner at a time, and the requests in flight
//   device_mutex_     the backend; while it is free, the device is at the published revision
//   published_mutex_  the published state and the health; held for a few instructions
#pragma once

#include <condition_variable>
#include <functional>
#include <memory>
#include <mutex>
#include <set>
#include <string>

#include "api/service/service.h"
#include "daemon/backend/faulty_backend.h"
#include "daemon/engine/commit/background_deleter.h"
#include "daemon/engine/commit/commit_queue.h"
#include "daemon/engine/device/checkpoints.h"
#include "daemon/engine/device/existing_rows.h"
#include "daemon/engine/device/pending_rollback.h"
#include "daemon/engine/device/plan_runner.h"
#include "daemon/engine/history/history.h"
#include "daemon/engine/telemetry/metrics.h"
#include "store/journal.h"

namespace interlock {

struct EngineOptions {
  Retention retention;
  bool allow_faults = false;
  std::function<int64_t()> unix_time_us;
  ExistingRows::Policy existing_rows = ExistingRows::Policy::kReplace;
};

class Engine final : public Service {
 public:
  // Replays the journal and brings the device in line. If the device refuses, the engine still
  // opens, with degraded health. `program`, unless null, then replaces the stored one.
  static StatusOr<std::unique_ptr<Engine>> Open(std::unique_ptr<store::Journal> journal,
                                                std::unique_ptr<Backend> backend,
                                                const std::shared_ptr<const Program>& program,
                                                EngineOptions options);

  ~Engine() override;

  Health health() const override;
  std::shared_ptr<const State> state() const override;
  StatusOr<std::shared_ptr<const State>> StateAt(Revision revision) override;
  StatusOr<Answer> Transact(const Transaction& transaction) override;
  StatusOr<PendingOutcome> OutcomeOf(PendingId id) override;
  StatusOr<std::shared_ptr<const State>> SetProgram(ProgramChange change) override;
  StatusOr<std::map<std::string, Bytes>> Settings(std::string_view prefix) override {
    return journal_->Settings(prefix);
  }
  Status WriteSettings(const SettingChanges& changes) override;
  StatusOr<std::vector<Event>> Events(Revision after, size_t limit) override;
  bool AwaitRevision(Revision after, std::chrono::milliseconds timeout) override;
  StatusOr<DeviceRows> ReadDevice() override;
  StatusOr<Drift> Audit(bool repair) override;
  StatusOr<LookupSteps> Lookup(const LookupRequest& request) override;
  DataPlane* data_plane() override { return backend_.capabilities().data_plane; }
  LiveEntries* live_entries() override { return backend_.capabilities().live_entries; }
  std::string MetricsText() override { return metrics_.Text(*state(), health()); }
  StatusOr<BackupSender> Backup() override;
  Status InjectFaults(uint64_t fail_after, uint64_t count) override;

  // Timed work, to be called a few times a second. Heal() syncs the watermark, and retries whatever
  // keeps the health from being ok. Compact() writes snapshots, so it may take long.
  void Heal();
  void Compact();
  // Lets waiting transactions go on, and ends the moves and reservations whose time is up.
  void RunDueCommands();
  // Saves the values that packets have written in entries.
  Status Checkpoint();
  // Returns once the transactions in hand have ended, which shows that none is stuck.
  void AwaitWriter();
  // Makes Compact() return soon, for a shutdown.
  void CancelCompaction() { history_.Cancel(); }

 private:
  // Why writes are refused; both are OK when all is well.
  struct HealthState {
    Status journal;
    Status device;
  };

  Engine(std::unique_ptr<store::Journal> journal, std::unique_ptr<Backend> backend,
         EngineOptions options);

  // The trip of a transaction, in transact.cc.
  StatusOr<Answer> Submit(const Transaction& transaction);
  std::optional<StatusOr<Answer>> Attempt(const Transaction& transaction);
  StatusOr<Answer> Prepare(const State& tip, const Transaction& transaction, Ticket& ticket);
  Status Admit(const State& tip, const Transaction& transaction) const;
  CommitQueue::Verdict Commit(std::span<Ticket* const> group);
  Status Apply(Ticket& ticket);
  Status Abort(const Ticket& ticket, const Status& cause, bool device_restored);
  Status FailJournal(const Status& cause);

  // Returns whether it made a revision. In timeouts.cc.
  bool RunCommand(const Command& command);
  // Commits StaleRangeRepair(), unless an earlier call has. It needs `timeouts_mutex_`.
  void RepairStaleRanges();

  // These need the planner's lock and an idle queue.
  Status Recover();
  // In programs.cc.
  Status InstallAtStart(const std::shared_ptr<const Program>& named);
  StatusOr<std::shared_ptr<const Program>> FitToDevice(std::shared_ptr<const Program> program);
  StatusOr<std::shared_ptr<const State>> Install(const std::shared_ptr<const Program>& program,
                                                 const std::optional<State>& intent, bool dry_run);

  // Takes members out of the device's groups, or puts them back, as the ports are now.
  void FollowPorts();
  PortSet PortsDown();

  // Needs the device's lock. Records the outcome in the health. It leaves existing rows alone.
  Status Reconcile(const State& state);
  // Needs the device's lock, and a device that has the state's rows.
  void ForgetPendingRollback();
  void OnApplied(const std::shared_ptr<const State>& state);
  void Publish(std::shared_ptr<const State> state);
  HealthState health_state() const;
  void SetHealth(Status HealthState::*part, const Status& status);

  const EngineOptions options_;
  const std::unique_ptr<store::Journal> journal_;
  History history_;
  CommitQueue queue_;
  Metrics metrics_;
  BackgroundDeleter deleter_;

  std::mutex program_mutex_;
  std::mutex timeouts_mutex_;
  const int64_t listening_since_us_;
  bool ranges_repaired_ = false;

  std::mutex plan_mutex_;
  std::set<std::string> requests_in_flight_;
  Revision only_learning_since_ = 0;

  std::mutex device_mutex_;
  FaultyBackend backend_;
  PlanRunner driver_;
  Checkpoints checkpoints_;
  PendingRollback pending_rollback_;
  ExistingRows existing_rows_;
  PortSet down_;  // As the device's rows have them. Written under both this lock and the next.

  mutable std::mutex published_mutex_;
  std::condition_variable published_changed_;
  std::shared_ptr<const State> published_;
  HealthState health_state_;
};

}  // namespace interlock
