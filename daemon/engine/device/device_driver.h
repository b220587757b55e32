// Keeps the device at a journalled state, with the ports that are down laid over it.
//
// Any thread may use it. It has four locks, taken in this order:
//
//   checkpoint_mutex_  Keeps a checkpoint from reading a device that is between two programs.
//   mutex_             One piece of work at a time: a plan, an install, a repair or a read.
//   backend_mutex_     One call of the backend at a time. A port's failover needs only this one, so
//                      work lets go of it for a sync, a slow read, and between a plan's batches.
//   down_mutex_        Lets a planner see the ports without waiting for the device.
#pragma once

#include <atomic>
#include <functional>
#include <memory>

#include "daemon/backend/faulty_backend.h"
#include "daemon/engine/device/checkpoints.h"
#include "daemon/engine/device/existing_rows.h"
#include "daemon/engine/device/pending_rollback.h"
#include "daemon/engine/device/plan_runner.h"
#include "daemon/engine/device/sync_mark.h"
#include "daemon/engine/history/history.h"
#include "daemon/engine/history/publisher.h"
#include "daemon/engine/telemetry/metrics.h"

namespace interlock {

class DeviceDriver {
 public:
  using StatePtr = std::shared_ptr<const State>;

  DeviceDriver(std::unique_ptr<Backend> backend, ExistingRows::Policy policy,
               store::Journal& journal, History& history, Publisher& publisher, Metrics& metrics);
  ~DeviceDriver();

  const Capabilities& capabilities() const { return capabilities_; }
  PortSet ports_down() const;
  DeviceCondition Condition() const {
    return capabilities_.condition != nullptr ? capabilities_.condition->Condition()
                                              : DeviceCondition();
  }
  StatusOr<DeviceTraits> Describe(const Program& program);

  // Starts from a replayed state. If the device refuses it, only the health says so.
  Status Recover(const StatePtr& state);
  // The error of a start that would replace existing rows against the policy.
  Status CheckExistingRows();
  // A warning if a transaction would replace existing rows. Unless it is a dry run, they are saved.
  StatusOr<std::optional<std::string>> SaveExistingRows(bool dry_run, int64_t unix_time_us);

  // Adoption, in adoption.cc. The first four are as in ExistingRows and RowDump.
  bool AwaitsAdoption();
  StatusOr<ProgramFiles> RunningProgram();
  StatusOr<Inventory> TakeInventory(const Program& program);
  Status Claim();
  // Starts from a state whose rows the device must have already. `store` journals it if so.
  Status Adopt(const StatePtr& next, const std::function<Status()>& store);

  struct Outcome {
    Status status;         // Why the device failed the plan, whose event must then be aborted.
    bool restored = true;  // The device is as it was before. Otherwise Heal() keeps trying.
    Status journal;        // Why the way back could not be stored.
  };
  // Takes the device to `next` by a plan that has been journalled.
  Outcome Apply(Planned& planned, const StatePtr& next);
  // Takes it to a state with a new program. `store` journals that before packets see it. With
  // `is_transaction`, existing rows are replaced.
  Status Install(const StatePtr& next, bool is_transaction, int64_t unix_time_us,
                 const std::function<Status()>& store);
  // Repairs the device if it is in trouble, or says that it may have changed.
  void Heal();
  // Saves the values that packets have written in entries.
  Status Checkpoint();

  // A cluster's changes of role, in takeover.cc. A daemon of a cluster starts with StandBy().
  //
  // Another daemon leads, so this one forwards nothing and leaves a shared device alone.
  void StandBy();
  // Whether Follow() has a use for a plan.
  bool follows_plans() const { return capabilities_.own_device; }
  // Goes on to a state that another daemon has acknowledged. `plan`, unless null, leads there from
  // `before` while the ports `down` are down.
  void Follow(const StatePtr& before, const StatePtr& next, const PortSet& down, const Plan* plan);
  // Takes the device over, which the last leader may have left within the events from
  // `first_in_doubt` on. If the device refuses, only the health says so.
  Status Lead(const std::shared_ptr<LeaderTerm>& term, const StatePtr& state,
              Revision first_in_doubt);

  // As in Service. They are in device_reads.cc.
  StatusOr<DeviceRows> Read(std::optional<std::string_view> only);
  StatusOr<Drift> Audit(bool repair);
  StatusOr<LookupSteps> Lookup(const LookupRequest& request);
  void InjectFaults(uint64_t fail_after, uint64_t count);

 private:
  Status Execute(Planned& planned, const StatePtr& next) IL_REQUIRES(mutex_, backend_mutex_);
  // Records the outcome in the health. It leaves existing rows alone.
  Status Reconcile(StatePtr state) IL_REQUIRES(mutex_, backend_mutex_);
  // An error if the device is shared with other daemons, and this one's term does not hold.
  Status CheckMayWrite() const;
  bool shares_device() const { return in_cluster_ && !capabilities_.own_device; }
  // Returns whether it has brought the device in line without reading all of it.
  bool ResumeLastLeader(const StatePtr& state, Revision first_in_doubt)
      IL_REQUIRES(mutex_, backend_mutex_);
  // The device has the whole of a state again.
  void OnReconciled(StatePtr state) IL_REQUIRES(mutex_, backend_mutex_);
  void ForgetPendingRollback() IL_REQUIRES(mutex_, backend_mutex_);
  void OnApplied(StatePtr state) IL_REQUIRES(backend_mutex_);
  // An error unless the device runs a program of ours.
  Status CheckReadable() const IL_REQUIRES(backend_mutex_);
  StatusOr<std::vector<SharedMap>> ReadTables(std::optional<DeviceTableIndex> only)
      IL_REQUIRES(mutex_, backend_mutex_);
  StatusOr<std::vector<SharedMap>> ReadToAudit(bool repair) IL_REQUIRES(mutex_, backend_mutex_);

  // A port's failover, in failover.cc.
  enum class Failover : uint8_t { kDone, kDeferred, kNeedsRepair };
  void FollowPorts();
  // It defers the ports that the running plan depends on.
  Failover FailOver() IL_REQUIRES(backend_mutex_);
  Status YieldToFailover() IL_REQUIRES(backend_mutex_);
  void EndDeferrals() IL_REQUIRES(backend_mutex_);
  PortSet ReadPortsDown() const;
  void SetPortsDown(PortSet down) IL_REQUIRES(backend_mutex_);

  Publisher& publisher_;
  History& history_;
  Metrics& metrics_;
  FaultyBackend backend_;
  const Capabilities capabilities_;
  std::atomic<bool> in_cluster_ = false;
  std::atomic<bool> stands_by_ =
      false;  // It stays false after a term while no other leader is known.
  Checkpoints checkpoints_;
  Mutex checkpoint_mutex_;

  Mutex mutex_;
  PendingRollback pending_rollback_ IL_GUARDED_BY(mutex_);
  SyncMark sync_mark_ IL_GUARDED_BY(mutex_);
  ExistingRows existing_rows_;  // Changed under that lock.

  Mutex backend_mutex_;
  PlanRunner runner_ IL_GUARDED_BY(backend_mutex_);
  // What the device has, unless its health says otherwise or a plan is running.
  StatePtr applied_ IL_GUARDED_BY(backend_mutex_) = std::make_shared<const State>();
  const Planned* running_plan_ IL_GUARDED_BY(backend_mutex_) = nullptr;
  std::atomic<int> failovers_waiting_ = 0;                    // For the lock.
  int failovers_deferred_ IL_GUARDED_BY(backend_mutex_) = 0;  // Until the running plan ends.
  uint64_t deferrals_ended_ IL_GUARDED_BY(backend_mutex_) = 0;
  CondVar failover_turn_;

  mutable Mutex down_mutex_;
  PortSet down_ IL_GUARDED_BY(down_mutex_);  // As the rows have them.
};

}  // namespace interlock
