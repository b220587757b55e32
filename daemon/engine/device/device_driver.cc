#include "daemon/engine/device/device_driver.h"

#include <utility>

#include "daemon/engine/telemetry/log.h"
#include "model/plan/derive/learning.h"

namespace interlock {
namespace {

void ReportFallback(const Planned& planned, Metrics& metrics) {
  metrics.CountFallback(planned.plan.atomic ? Mode::kAtomic : Mode::kAny);
  if (planned.plan.atomic) return;
  Log(spdlog::level::warn,
      "a P4Runtime write had no room to be hitless, and this backend cannot be atomic, so packets "
      "may have been harmed; leave room for the old rows and the new ones together",
      {{"mode", "any"}, {"revision", planned.state.revision()}});
}

}  // namespace

DeviceDriver::DeviceDriver(std::unique_ptr<Backend> backend, ExistingRows::Policy policy,
                           store::Journal& journal, History& history, Publisher& publisher,
                           Metrics& metrics)
    : publisher_(publisher),
      history_(history),
      metrics_(metrics),
      backend_(std::move(backend)),
      capabilities_(backend_.capabilities()),
      checkpoints_(journal, capabilities_.data_plane.live_entries),
      pending_rollback_(journal),
      sync_mark_(journal),
      existing_rows_(journal, capabilities_.dump, policy),
      runner_(backend_, [this] { return CheckMayWrite(); }) {
  if (PortControl* ports = capabilities_.data_plane.ports) {
    ports->WatchPorts([this] { FollowPorts(); });
    FollowPorts();
  }
}

DeviceDriver::~DeviceDriver() {
  if (PortControl* ports = capabilities_.data_plane.ports) ports->WatchPorts([] {});
}

StatusOr<DeviceTraits> DeviceDriver::Describe(const Program& program) {
  const MutexLock work(mutex_);
  const MutexLock lock(backend_mutex_);
  return backend_.Describe(program);
}

Status DeviceDriver::Recover(const StatePtr& state) {
  // A daemon of a cluster recovers without a term, and takes up the rest when it leads.
  if (in_cluster_) {
    Follow(nullptr, state, {}, nullptr);
    return OkStatus();
  }
  if (!publisher_.state()->program()) IL_RETURN_IF_ERROR(checkpoints_.Load(*state));
  const MutexLock work(mutex_);
  IL_RETURN_IF_ERROR(existing_rows_.Load(*state));
  if (!state->program()) return OkStatus();
  IL_RETURN_IF_ERROR(pending_rollback_.Load(*state));
  const MutexLock lock(backend_mutex_);
  Reconcile(state).IgnoreError();
  return OkStatus();
}

Status DeviceDriver::CheckExistingRows() {
  const MutexLock work(mutex_);
  const MutexLock lock(backend_mutex_);
  // A device that is away is looked at again before anything is written to it.
  existing_rows_.Detect().IgnoreError();
  return existing_rows_.CheckMayReplace();
}

StatusOr<std::optional<std::string>> DeviceDriver::SaveExistingRows(bool dry_run,
                                                                    int64_t unix_time_us) {
  if (!existing_rows_.found()) return std::nullopt;
  if (dry_run) {
    IL_RETURN_IF_ERROR(existing_rows_.CheckMayReplace());
    return "this would be the store's first transaction, and replace the rows that the device has";
  }
  const MutexLock work(mutex_);
  // An earlier transaction may have taken the device over meanwhile.
  if (!existing_rows_.found()) return std::nullopt;
  const MutexLock lock(backend_mutex_);
  return existing_rows_.Save(unix_time_us);
}

DeviceDriver::Outcome DeviceDriver::Apply(Planned& planned, const StatePtr& next) {
  const MutexLock work(mutex_);
  Outcome outcome;
  {
    const MutexLock lock(backend_mutex_);
    outcome.status = Execute(planned, next);
    if (outcome.status.ok()) return outcome;
    outcome.restored = publisher_.device_health().ok() ||
                       Reconcile(std::make_shared<const State>(planned.before)).ok();
  }
  outcome.journal = pending_rollback_.Save();
  return outcome;
}

Status DeviceDriver::Execute(Planned& planned, const StatePtr& next) {
  if (existing_rows_.found()) {
    // Going straight to the new state spares the rows that it has too.
    IL_RETURN_IF_ERROR(existing_rows_.TakeOver());
    return Reconcile(next);
  }
  if (!publisher_.device_health().ok()) {
    // The plan starts from rows that the device lacks. The change stands whether or not the device
    // takes the intent this time, and the health says which.
    Reconcile(next).IgnoreError();
    return OkStatus();
  }
  ApplyPortState(planned, ports_down());
  const auto start = Metrics::Clock::now();
  PlanRunner::Pause pause;
  if (capabilities_.data_plane.ports != nullptr && !planned.plan.atomic) {
    pause = [this] {
      backend_mutex_.AssumeHeld();
      return YieldToFailover();
    };
  }
  running_plan_ = &planned;
  Status status;
  bool diverged = false;
  const auto run = [&] {
    backend_mutex_.AssumeHeld();
    auto [ended, left_behind] = runner_.Execute(*next->program(), planned.plan, pause);
    status = std::move(ended);
    diverged = left_behind;
    if (status.ok() && planned.with_plan) planned.with_plan();
  };
  planned.with_plan ? capabilities_.data_plane.pause->WithoutPackets(run) : run();
  running_plan_ = nullptr;
  metrics_.TimeSince(start, Metrics::Step::kApply);
  if (diverged) {
    pending_rollback_.Remember(planned);
    publisher_.SetDeviceHealth(
        Unavailable("a plan could not be undone after: {}", MessageOf(status)));
  } else {
    OnApplied(status.ok() ? next : applied_);
  }
  EndDeferrals();
  if (status.ok()) {
    metrics_.CountPlan(planned.plan);
    if (planned.fell_back) ReportFallback(planned, metrics_);
  } else {
    metrics_.CountRollback();
    Log(spdlog::level::warn, "the device failed a plan",
        {{"revision", next->revision()}, {"cause", MessageOf(status)}});
  }
  return status;
}

// The device goes first: a program that it refuses must not reach the journal, where recovery
// could never abort it.
Status DeviceDriver::Install(const StatePtr& next, bool is_transaction, int64_t unix_time_us,
                             const std::function<Status()>& store) {
  const MutexLock no_checkpoint(checkpoint_mutex_);
  const MutexLock work(mutex_);
  const MutexLock lock(backend_mutex_);
  IL_RETURN_IF_ERROR(existing_rows_.Detect());
  const bool left_alone = existing_rows_.found() && !is_transaction;
  if (existing_rows_.found() && is_transaction)
    IL_RETURN_IF_ERROR(existing_rows_.Save(unix_time_us).status());
  Status status = left_alone ? existing_rows_.MarkStore() : existing_rows_.TakeOver();
  if (status.ok()) status = sync_mark_.Set(false);
  if (!status.ok()) return publisher_.FailJournal(status);
  status = left_alone ? store() : runner_.Reconcile({*next, ports_down()}, store);
  if (status.ok()) {
    checkpoints_.Restore(*next);
    OnReconciled(next);
    return status;
  }
  const bool restored = applied_->program() && Reconcile(applied_).ok();
  if (!restored || !absl::IsUnavailable(status) || HasCause(status, Cause::kJournalFailed))
    return status;
  return DeviceFailed("the device failed: {}; the old program still runs", MessageOf(status));
}

// Forwarding must come back after a reboot even while the disk stays full.
void DeviceDriver::Heal() {
  const MutexLock work(mutex_);
  const MutexLock lock(backend_mutex_);
  if (!CheckMayWrite().ok()) {
    // A backend that knows of the term's end may still follow its links, and does so here.
    if (!stands_by_ && capabilities_.takeover != nullptr) backend_.Check().IgnoreError();
    return;
  }
  if (applied_->program() && (!publisher_.device_health().ok() || !backend_.Check().ok()))
    Reconcile(applied_).IgnoreError();
}

// A device in trouble may lack rows, whose values the checkpoint would then lose.
Status DeviceDriver::Checkpoint() {
  const MutexLock lock(checkpoint_mutex_);
  const StatePtr now = publisher_.state();
  const bool due =
      now->program() && publisher_.device_health().ok() && publisher_.CheckLeads().ok();
  return due ? checkpoints_.Save(*now) : OkStatus();
}

void DeviceDriver::InjectFaults(uint64_t fail_after, uint64_t count) {
  const MutexLock work(mutex_);
  const MutexLock lock(backend_mutex_);
  backend_.Inject(fail_after, count);
}

Status DeviceDriver::Reconcile(StatePtr state) {
  applied_ = state;
  IL_RETURN_IF_ERROR(CheckMayWrite());
  Status status = sync_mark_.Set(false);
  if (status.ok()) status = existing_rows_.Detect();
  if (status.ok() && !existing_rows_.found()) status = existing_rows_.TakeOver();
  if (!status.ok() || existing_rows_.found()) {
    publisher_.SetDeviceHealth(status);
    return status;
  }
  const EarlierSteps undo = pending_rollback_.UndoTo(*state);
  const auto restore = [&] {
    checkpoints_.Restore(*state);
    return OkStatus();
  };
  const PortSet down = ports_down();
  const uint64_t writes_before = runner_.writes();
  status = runner_.Reconcile({*state, down}, restore, undo ? undo : history_.StepsBefore(*state));
  // The way through earlier states may take more room than this one does.
  if (absl::IsResourceExhausted(status)) status = runner_.Reconcile({*state, down}, restore);
  metrics_.CountRepairWrites(runner_.writes() - writes_before);
  status.ok() ? OnReconciled(std::move(state)) : publisher_.SetDeviceHealth(status);
  return status;
}

void DeviceDriver::OnReconciled(StatePtr state) {
  OnApplied(std::move(state));
  publisher_.SetDeviceHealth(OkStatus());
  ForgetPendingRollback();
  // Without the mark, the next leader only reads more.
  if (!existing_rows_.found()) sync_mark_.Set(true).IgnoreError();
}

void DeviceDriver::ForgetPendingRollback() {
  backend_mutex_.Unlock();
  if (const Status status = pending_rollback_.Forget(); !status.ok())
    publisher_.FailJournal(status).IgnoreError();
  backend_mutex_.Lock();
}

void DeviceDriver::OnApplied(StatePtr state) {
  const DataPlane& plane = capabilities_.data_plane;
  if (plane.live_entries != nullptr) plane.live_entries->OnApplied(*state->program());
  if (plane.learning != nullptr) {
    for (Allowance& allowance : AllowancesIn(state))
      plane.learning->Allow(*state->program(), std::move(allowance));
  }
  applied_ = std::move(state);
}

}  // namespace interlock
