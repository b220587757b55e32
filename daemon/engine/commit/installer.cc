#include "daemon/engine/commit/installer.h"

#include "daemon/engine/telemetry/log.h"
#include "model/loader/equivalence.h"
#include "model/loader/loader.h"

namespace interlock {

StatusOr<std::shared_ptr<const State>> Installer::SetProgram(ProgramChange change) {
  const MutexLock lock(mutex_);
  if (const std::shared_ptr<const State> now = publisher_.state(); now->program()) {
    const ProgramFiles& running = now->program()->files;
    change.files.epoch = change.intent ? now->revision() + 1 : running.epoch;
    const bool same_cookie = !change.files.cookie || change.files.cookie == running.cookie;
    if (!change.intent && same_cookie && AreEquivalent(change.files, running))
      change.files = running;
  }
  IL_ASSIGN_OR_RETURN(auto program, LoadProgram(std::move(change.files)));
  IL_ASSIGN_OR_RETURN(program, FitToDevice(std::move(program)));
  return Install(program, change);
}

// The stored program is fitted again too, since the backend may be another than last time.
Status Installer::InstallAtStart(const std::shared_ptr<const Program>& named) {
  const std::shared_ptr<const Program> stored = publisher_.state()->program();
  const bool same = stored && (!named || AreEquivalent(named->files, stored->files));
  if (!stored && !named) return OkStatus();
  const StatusOr<std::shared_ptr<const Program>> fitted = FitToDevice(same ? stored : named);
  // The health tells of a device that is away or has changed, and the intent stays readable.
  if (!fitted.ok()) return same ? OkStatus() : fitted.status();
  return Install(*fitted, {}).status();
}

StatusOr<std::shared_ptr<const Program>> Installer::FitToDevice(
    std::shared_ptr<const Program> program) {
  IL_ASSIGN_OR_RETURN(DeviceTraits traits, driver_.Describe(*program));
  if (traits == program->files.device) return program;
  ProgramFiles files = program->files;
  files.device = std::move(traits);
  return LoadProgram(std::move(files), {}, program.get());
}

StatusOr<std::shared_ptr<const State>> Installer::Install(
    const std::shared_ptr<const Program>& program, const ProgramChange& change) {
  const std::optional<State>& intent = change.intent;
  std::shared_ptr<const State> state;
  IL_RETURN_IF_ERROR(committer_.RunAlone([&]() -> Status {
    state = publisher_.state();
    if (state->program() && state->program()->files == program->files) return OkStatus();
    if (const Status journal = publisher_.journal_health(); !journal.ok())
      return publisher_.FailJournal(journal);
    LiveEntries* const live = driver_.capabilities().data_plane.live_entries;
    IL_ASSIGN_OR_RETURN(
        Planned planned,
        PlanProgram(*state, program, intent ? *intent : WithLiveValues(*state, live),
                    change.hold_memory));
    state = std::make_shared<const State>(std::move(planned.state));
    // A program that comes with its intent is a transaction, as far as existing rows go.
    return change.dry_run ? OkStatus() : Commit(planned, state, intent.has_value());
  }));
  return state;
}

Status Installer::Commit(const Planned& planned, const std::shared_ptr<const State>& next,
                         bool is_transaction) {
  const Program& program = *next->program();
  const Event event{.program = next->program(),
                    .revision = next->revision(),
                    .unix_time_us = clock_(),
                    .loads_program = true,
                    .program_revision = next->revision()};
  const store::Record records[] = {{event.revision,
                                    EncodeEvent(event, planned.EncodedChanges()),
                                    {},
                                    EncodeProgramFiles(program.files)}};
  IL_RETURN_IF_ERROR(driver_.Install(next, is_transaction, event.unix_time_us, [&] {
    Status stored = log_.Append(records);
    if (stored.ok()) stored = log_.Acknowledge(event.revision);
    return stored.ok() ? stored : publisher_.FailJournal(stored);
  }));
  history_.NoteAppended(records);
  history_.NoteProgram(*next);
  publisher_.Publish(next);
  for (const std::string& warning : program.warnings) Log(spdlog::level::warn, warning, {});
  Log(spdlog::level::info, "loaded a program",
      {{"tables", Raw(program.multicast_groups)}, {"revision", event.revision}});
  return OkStatus();
}

}  // namespace interlock
