// Loading a program.

#include <spdlog/spdlog.h>

#include "daemon/engine/engine.h"
#include "daemon/engine/telemetry/log.h"
#include "model/loader/equivalence.h"
#include "model/loader/loader.h"

namespace interlock {

StatusOr<std::shared_ptr<const State>> Engine::SetProgram(ProgramChange change) {
  const std::lock_guard one_at_a_time(program_mutex_);
  if (const std::shared_ptr<const State> now = state(); now->program()) {
    const ProgramFiles& running = now->program()->files;
    change.files.epoch = change.intent ? now->revision() + 1 : running.epoch;
    const bool same_cookie = !change.files.cookie || change.files.cookie == running.cookie;
    if (!change.intent && same_cookie && AreEquivalent(change.files, running))
      change.files = running;
  }
  IL_ASSIGN_OR_RETURN(auto program, LoadProgram(std::move(change.files)));
  IL_ASSIGN_OR_RETURN(program, FitToDevice(std::move(program)));
  const std::lock_guard lock(plan_mutex_);
  queue_.AwaitIdle();
  return Install(program, change.intent, change.dry_run);
}

// The stored program is fitted again too, since the backend may be another than last time.
Status Engine::InstallAtStart(const std::shared_ptr<const Program>& named) {
  const std::shared_ptr<const Program> stored = state()->program();
  const bool same = stored && (!named || AreEquivalent(named->files, stored->files));
  if (!stored && !named) return OkStatus();
  const StatusOr<std::shared_ptr<const Program>> fitted = FitToDevice(same ? stored : named);
  // The health tells of a device that is away or has changed, and the intent stays readable.
  if (!fitted.ok()) return same ? OkStatus() : fitted.status();
  return Install(*fitted, std::nullopt, false).status();
}

StatusOr<std::shared_ptr<const Program>> Engine::FitToDevice(
    std::shared_ptr<const Program> program) {
  std::unique_lock lock(device_mutex_);
  IL_ASSIGN_OR_RETURN(std::optional<DeviceTraits> traits, backend_.Describe(*program));
  lock.unlock();
  if (traits == program->files.device) return program;
  ProgramFiles files = program->files;
  files.device = std::move(traits);
  return LoadProgram(std::move(files));
}

// The device goes first: a program that it refuses must not reach the journal, where recovery
// could never abort it.
StatusOr<std::shared_ptr<const State>> Engine::Install(
    const std::shared_ptr<const Program>& program, const std::optional<State>& intent,
    bool dry_run) {
  const std::shared_ptr<const State> old = state();
  if (old->program() && old->program()->files == program->files) return old;
  if (const Status journal = health_state().journal; !journal.ok()) return FailJournal(journal);
  IL_ASSIGN_OR_RETURN(
      Planned planned,
      PlanProgram(*old, program, intent ? *intent : WithLiveValues(*old, live_entries())));
  const auto next = std::make_shared<const State>(std::move(planned.state));
  if (dry_run) return next;
  const Event event{.program = program,
                    .revision = next->revision(),
                    .unix_time_us = options_.unix_time_us(),
                    .loads_program = true,
                    .program_revision = next->revision()};
  const store::Record records[] = {{event.revision,
                                    EncodeEvent(event, planned.EncodedChanges()),
                                    {},
                                    EncodeProgramFiles(program->files)}};

  const std::lock_guard lock(device_mutex_);
  IL_RETURN_IF_ERROR(existing_rows_.Look());
  // A program that comes with its intent is a transaction, as far as existing rows go.
  const bool left_alone = existing_rows_.found() && !intent;
  if (existing_rows_.found() && intent)
    IL_RETURN_IF_ERROR(existing_rows_.Save(event.unix_time_us).status());
  if (const Status noted = left_alone ? existing_rows_.MarkStore() : existing_rows_.TakeOver();
      !noted.ok())
    return FailJournal(noted);
  const auto store = [&]() -> Status {
    Status stored = journal_->Append(records);
    if (stored.ok()) stored = journal_->Acknowledge(event.revision);
    return stored.ok() ? stored : FailJournal(stored);
  };
  const Status status = left_alone ? store() : driver_.Reconcile({*next, down_}, store);
  if (!status.ok()) {
    const bool restored = old->program() && Reconcile(*old).ok();
    if (!restored || !absl::IsUnavailable(status) || !health_state().journal.ok()) return status;
    return DeviceFailed("the device failed: {}; the old program still runs", MessageOf(status));
  }
  ForgetPendingRollback();
  checkpoints_.Restore(*next);
  OnApplied(next);
  history_.NoteAppended(records);
  history_.NoteProgram(*next);
  SetHealth(&HealthState::device, OkStatus());
  Publish(next);
  queue_.Reset(next);
  only_learning_since_ = next->revision();
  for (const std::string& warning : program->warnings) spdlog::warn("{}", warning);
  Log(spdlog::level::info, "loaded a program",
      {{"tables", Raw(program->multicast_groups)}, {"revision", event.revision}});
  return next;
}

}  // namespace interlock
