// The device through a cluster's changes of role.

#include "daemon/engine/device/device_driver.h"
#include "daemon/engine/telemetry/log.h"

namespace interlock {

Status DeviceDriver::CheckMayWrite() const {
  if (!shares_device() || publisher_.HoldsTerm()) return OkStatus();
  return WithCause(Cause::kNotLeader,
                   Unavailable("the daemon does not lead its cluster, so it writes nothing"));
}

// The backend hears of it first, since work that holds the lock may be waiting for the device.
void DeviceDriver::StandBy() {
  in_cluster_ = true;
  if (stands_by_.exchange(true)) return;
  if (capabilities_.takeover != nullptr) capabilities_.takeover->StandBy();
  const MutexLock work(mutex_);
  pending_rollback_.Reset();
  if (shares_device()) publisher_.SetDeviceHealth(OkStatus());
}

void DeviceDriver::Follow(const StatePtr& before, const StatePtr& next, const PortSet& down,
                          const Plan* plan) {
  if (!next->program()) return;
  const MutexLock work(mutex_);
  const MutexLock lock(backend_mutex_);
  if (shares_device()) {
    applied_ = next;
    return;
  }
  const bool fits = plan != nullptr && applied_ == before && down == ports_down() &&
                    publisher_.device_health().ok();
  if (fits) {
    const Status status = runner_.Execute(*next->program(), *plan).status;
    if (status.ok()) return OnApplied(next);
    Log(spdlog::level::warn, "the standby's tables refused a change, and are compared whole",
        {{"revision", next->revision()}, {"cause", MessageOf(status)}});
  }
  Reconcile(next).IgnoreError();
}

Status DeviceDriver::Lead(const std::shared_ptr<LeaderTerm>& term, const StatePtr& state,
                          Revision first_in_doubt) {
  const MutexLock no_checkpoint(checkpoint_mutex_);
  // A daemon that has gone on forwarding since its last term has newer values than that.
  if (stands_by_) IL_RETURN_IF_ERROR(checkpoints_.Load(*state));
  const MutexLock work(mutex_);
  IL_RETURN_IF_ERROR(existing_rows_.Load(*state));
  pending_rollback_.Reset();
  if (state->program()) IL_RETURN_IF_ERROR(pending_rollback_.Load(*state));
  if (shares_device()) IL_RETURN_IF_ERROR(sync_mark_.Load());
  // Under the lock, so that healing cannot write before the backend knows of the term.
  publisher_.SetTerm(term);

  const MutexLock lock(backend_mutex_);
  const bool warm = !shares_device() && applied_ == state && publisher_.device_health().ok();
  if (warm && state->program()) {
    checkpoints_.Restore(*state);
    OnReconciled(state);
  }
  if (capabilities_.takeover != nullptr) capabilities_.takeover->Lead(term);
  stands_by_ = false;
  if (state->program() && !warm && !ResumeLastLeader(state, first_in_doubt))
    Reconcile(state).IgnoreError();
  return OkStatus();
}

// The rows of a device with ports also depend on which of them the last leader saw down.
bool DeviceDriver::ResumeLastLeader(const StatePtr& state, Revision first_in_doubt) {
  const bool steps_are_kept =
      first_in_doubt > std::max(state->program_revision(), history_.oldest()) &&
      first_in_doubt + History::kLargestGroup > state->revision();
  if (!sync_mark_.stands() || !steps_are_kept || capabilities_.keyed_read == nullptr ||
      capabilities_.data_plane.ports != nullptr || !RowsInDoubt::Suits(*state))
    return false;
  const uint64_t writes_before = runner_.writes();
  const Status status =
      runner_.Resume({*state, {}}, [&] { return history_.StepsBefore(*state, first_in_doubt); });
  metrics_.CountRepairWrites(runner_.writes() - writes_before);
  if (!status.ok()) {
    Log(spdlog::level::warn, "the device is not as the last leader left it, so all of it is read",
        {{"cause", MessageOf(status)}});
    return false;
  }
  checkpoints_.Restore(*state);
  OnReconciled(state);
  return true;
}

}  // namespace interlock
