// Start-up, reads and timed work. Transactions are in transact.cc.

#include "daemon/engine/engine.h"

#include <spdlog/spdlog.h>

#include "daemon/engine/device/lookup.h"
#include "daemon/engine/telemetry/log.h"
#include "model/plan/planner.h"
#include "model/plan/repair/reconcile.h"
#include "store/rocksdb/archive.h"

namespace interlock {

StatusOr<std::unique_ptr<Engine>> Engine::Open(std::unique_ptr<store::Journal> journal,
                                               std::unique_ptr<Backend> backend,
                                               const std::shared_ptr<const Program>& program,
                                               EngineOptions options) {
  std::unique_ptr<Engine> engine(
      new Engine(std::move(journal), std::move(backend), std::move(options)));
  if (DataPlane* plane = engine->data_plane()) {
    plane->WatchPorts([self = engine.get()] { self->FollowPorts(); });
    engine->FollowPorts();
  }
  IL_RETURN_IF_ERROR(engine->Recover());
  // A device that is away is looked at again before anything is written to it.
  engine->existing_rows_.Look().IgnoreError();
  IL_RETURN_IF_ERROR(engine->existing_rows_.CheckMayReplace());
  // On a full disk the journal opens for reading alone.
  engine->SetHealth(&HealthState::journal, engine->journal_->Append({}));
  IL_RETURN_IF_ERROR(engine->InstallAtStart(program));
  IL_RETURN_IF_ERROR(engine->existing_rows_.CheckMayReplace());
  const std::lock_guard lock(engine->timeouts_mutex_);
  engine->RepairStaleRanges();
  return engine;
}

Engine::Engine(std::unique_ptr<store::Journal> journal, std::unique_ptr<Backend> backend,
               EngineOptions options)
    : options_(std::move(options)),
      journal_(std::move(journal)),
      history_(*journal_, options_.retention),
      queue_([this](std::span<Ticket* const> group) { return Commit(group); }),
      listening_since_us_(options_.unix_time_us()),
      backend_(std::move(backend)),
      driver_(backend_),
      checkpoints_(*journal_, backend_.capabilities().live_entries),
      pending_rollback_(*journal_),
      existing_rows_(*journal_, backend_, options_.existing_rows),
      published_(std::make_shared<const State>()) {}

Engine::~Engine() {
  if (DataPlane* plane = backend_.capabilities().data_plane) plane->WatchPorts([] {});
}

// Recovery aborts no event, since each may have been acknowledged.
Status Engine::Recover() {
  IL_ASSIGN_OR_RETURN(State replayed, history_.Replay(*state()));
  const auto recovered = std::make_shared<const State>(std::move(replayed));
  if (!state()->program()) IL_RETURN_IF_ERROR(checkpoints_.Load(*recovered));
  const std::lock_guard lock(device_mutex_);
  IL_RETURN_IF_ERROR(existing_rows_.Load(*recovered));
  if (recovered->program()) {
    IL_RETURN_IF_ERROR(journal_->Acknowledge(recovered->revision()));
    IL_RETURN_IF_ERROR(pending_rollback_.Load(*recovered));
    Reconcile(*recovered).IgnoreError();
  }
  Publish(recovered);
  queue_.Reset(recovered);
  only_learning_since_ = recovered->revision();
  return OkStatus();
}

// The device's lock is free during a transaction's sync, so this never waits for the disk.
void Engine::FollowPorts() {
  const std::lock_guard lock(device_mutex_);
  PortSet down;
  for (const PortStatus& port : data_plane()->ports()) {
    if (!port.up()) down.insert(port.port);
  }
  {
    const std::lock_guard published(published_mutex_);
    down_.swap(down);
  }
  const std::shared_ptr<const State> now = state();
  if (!now->program() || down == down_) return;
  if (!health_state().device.ok() ||
      !driver_.Execute(*now->program(), PlanPortChange(*now, down, down_)).status.ok()) {
    Reconcile(*now).IgnoreError();
  }
}

PortSet Engine::PortsDown() {
  const std::lock_guard lock(published_mutex_);
  return down_;
}

Status Engine::Reconcile(const State& state) {
  Status status = existing_rows_.Look();
  if (status.ok() && !existing_rows_.found()) status = existing_rows_.TakeOver();
  if (!status.ok() || existing_rows_.found()) {
    SetHealth(&HealthState::device, status);
    return status;
  }
  const EarlierSteps undo = pending_rollback_.UndoTo(state);
  const auto restore = [&] {
    checkpoints_.Restore(state);
    return OkStatus();
  };
  status = driver_.Reconcile({state, down_}, restore, undo ? undo : history_.StepsBefore(state));
  // The way through earlier states may take more room than this one does.
  if (absl::IsResourceExhausted(status)) status = driver_.Reconcile({state, down_}, restore);
  if (status.ok()) {
    ForgetPendingRollback();
    OnApplied(std::make_shared<const State>(state));
  }
  SetHealth(&HealthState::device, status);
  return status;
}

void Engine::ForgetPendingRollback() {
  if (const Status status = pending_rollback_.Forget(); !status.ok())
    SetHealth(&HealthState::journal, status);
}

void Engine::OnApplied(const std::shared_ptr<const State>& state) {
  if (LiveEntries* live = live_entries()) live->OnApplied(state);
}

void Engine::Publish(std::shared_ptr<const State> state) {
  {
    const std::lock_guard lock(published_mutex_);
    published_.swap(state);
  }
  published_changed_.notify_all();
}

std::shared_ptr<const State> Engine::state() const {
  const std::lock_guard lock(published_mutex_);
  return published_;
}

Engine::HealthState Engine::health_state() const {
  const std::lock_guard lock(published_mutex_);
  return health_state_;
}

void Engine::SetHealth(Status HealthState::*part, const Status& status) {
  {
    const std::lock_guard lock(published_mutex_);
    if (std::exchange(health_state_.*part, status) == status) return;
  }
  const char* subject = part == &HealthState::journal ? "journal" : "device";
  if (status.ok()) {
    spdlog::info("the {} is well again", subject);
  } else {
    Log(spdlog::level::err, fmt::format("the {} is in trouble", subject),
        {{"cause", MessageOf(status)}});
  }
}

Health Engine::health() const {
  const HealthState now = health_state();
  Health health{.revision = state()->revision(),
                .oldest_revision = std::max<Revision>(journal_->first(), 1) - 1};
  if (!now.journal.ok()) {
    health.condition = Health::Condition::kFailed;
    health.cause = MessageOf(now.journal);
  } else if (!now.device.ok()) {
    health.condition = Health::Condition::kDegraded;
    health.cause = MessageOf(now.device);
  }
  return health;
}

StatusOr<std::vector<Event>> Engine::Events(Revision after, size_t limit) {
  return history_.Read(after, state()->revision(), limit);
}

StatusOr<std::shared_ptr<const State>> Engine::StateAt(Revision revision) {
  const std::shared_ptr<const State> now = state();
  if (!now->program()) return NoProgram();
  if (revision > now->revision())
    return OutOfRange("there is no revision {} yet; the newest is {}", revision, now->revision());
  if (const Revision oldest = health().oldest_revision; revision < oldest) {
    return OutOfRange("revision {} is no longer kept; use one from {} on, and raise --history",
                      revision, oldest);
  }
  IL_ASSIGN_OR_RETURN(State past, history_.Rewind(*now, revision));
  return std::make_shared<const State>(std::move(past));
}

bool Engine::AwaitRevision(Revision after, std::chrono::milliseconds timeout) {
  std::unique_lock lock(published_mutex_);
  return published_changed_.wait_for(lock, timeout, [&] { return published_->revision() > after; });
}

StatusOr<DeviceRows> Engine::ReadDevice() {
  const std::lock_guard lock(device_mutex_);
  DeviceRows rows{state()->program()};
  if (!rows.program) return NoProgram();
  IL_RETURN_IF_ERROR(existing_rows_.CheckNoneFound());
  IL_ASSIGN_OR_RETURN(rows.tables, driver_.Read(*rows.program));
  return rows;
}

StatusOr<Drift> Engine::Audit(bool repair) {
  std::unique_lock lock(device_mutex_);
  const std::shared_ptr<const State> audited = state();
  if (!audited->program()) return NoProgram();
  IL_RETURN_IF_ERROR(existing_rows_.CheckNoneFound());
  StatusOr<std::vector<SharedMap>> read = driver_.Read(*audited->program());
  if (!read.ok() && !absl::IsUnavailable(read.status())) {
    if (!repair || !Reconcile(*audited).ok()) {
      return Unavailable(
          "the device's tables cannot be read: {}; it may run another pipeline, which a repair "
          "replaces",
          MessageOf(read.status()));
    }
    read = std::vector<SharedMap>(audited->program()->device_tables.size());  // It had none.
  } else if (!read.ok() && repair && Reconcile(*audited).ok()) {
    read = driver_.Read(*audited->program());
  }
  IL_ASSIGN_OR_RETURN(const std::vector<SharedMap> rows, std::move(read));
  const PortSet down = down_;
  lock.unlock();  // Both sides are frozen, so writes go on during the comparison.

  Drift drift;
  for (const Write& write : Difference({*audited, down}, rows)) {
    ++(!write.before ? drift.missing : !write.after ? drift.extra : drift.different);
  }
  metrics_.CountAudit(drift);
  if (!drift.in_sync()) {
    Log(spdlog::level::warn, "the device has drifted",
        {{"missing", drift.missing}, {"extra", drift.extra}, {"different", drift.different}});
  }
  if (repair && (!drift.in_sync() || !health_state().device.ok())) {
    lock.lock();
    if (const Status status = Reconcile(*state()); !status.ok()) {
      return Unavailable("the repair failed: {}; the daemon keeps trying", MessageOf(status));
    }
  }
  return drift;
}

StatusOr<LookupSteps> Engine::Lookup(const LookupRequest& request) {
  const std::lock_guard lock(device_mutex_);
  if (!state()->program()) return NoProgram();
  IL_RETURN_IF_ERROR(existing_rows_.CheckNoneFound());
  if (request.program != state()->program()) {
    return Aborted("the program changed while the lookup was on its way; send it again");
  }
  return LookUp(backend_, request);
}

Status Engine::WriteSettings(const SettingChanges& changes) {
  const Status status = journal_->WriteSettings(changes);
  return status.ok() ? status : FailJournal(status);
}

StatusOr<Service::BackupSender> Engine::Backup() {
  Checkpoint().IgnoreError();  // The one before will do.
  const std::lock_guard lock(plan_mutex_);
  queue_.AwaitIdle();
  IL_ASSIGN_OR_RETURN(std::filesystem::path path, journal_->Copy());
  const std::shared_ptr<const std::filesystem::path> copy(
      new std::filesystem::path(std::move(path)), [](const std::filesystem::path* used) {
        std::error_code ignored;
        std::filesystem::remove_all(*used, ignored);
        delete used;
      });
  return [copy](const std::function<bool(BytesView)>& send) { return store::Pack(*copy, send); };
}

void Engine::AwaitWriter() {
  const std::lock_guard lock(plan_mutex_);
  queue_.AwaitIdle();
}

Status Engine::InjectFaults(uint64_t fail_after, uint64_t count) {
  if (!options_.allow_faults) {
    return PermissionDenied("fault injection is off; start the daemon with --allow-faults");
  }
  const std::lock_guard lock(device_mutex_);
  backend_.Inject(fail_after, count);
  return OkStatus();
}

void Engine::Heal() {
  if (!health_state().journal.ok()) {
    const std::lock_guard lock(plan_mutex_);
    queue_.AwaitIdle();
    Status status = journal_->Reopen();
    if (status.ok()) status = Recover();
    SetHealth(&HealthState::journal, status);
  }
  // Forwarding must come back after a reboot even while the disk stays full.
  if (const std::lock_guard lock(device_mutex_); state()->program()) {
    if (!health_state().device.ok() || !backend_.Check().ok()) Reconcile(*state()).IgnoreError();
  }
  if (const Status status = journal_->SyncWatermark(); !status.ok()) {
    spdlog::warn("{}", MessageOf(status));
  }
}

// A device in trouble may lack rows, whose values the checkpoint would then lose.
Status Engine::Checkpoint() {
  const std::shared_ptr<const State> now = state();
  return now->program() && health_state().device.ok() ? checkpoints_.Save(*now) : OkStatus();
}

void Engine::Compact() {
  if (!health_state().journal.ok()) return;
  if (const Status status = history_.Compact(*state());
      !status.ok() && !absl::IsCancelled(status)) {
    spdlog::warn("cannot write a snapshot or drop old events: {}", MessageOf(status));
  }
}

}  // namespace interlock
