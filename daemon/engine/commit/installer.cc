#include "daemon/engine/commit/installer.h"

#include <algorithm>
#include <tuple>

#include "daemon/engine/checks/guard.h"
#include "daemon/engine/telemetry/log.h"
#include "model/intent/confirmation.h"
#include "model/loader/equivalence.h"
#include "model/loader/loader.h"
#include "model/plan/check/constraint_check.h"
#include "model/plan/check/translation_check.h"
#include "model/program/translation.h"

namespace interlock {
namespace {

void LogWarnings(const std::vector<std::string>& warnings) {
  for (const std::string& warning : warnings) Log(spdlog::level::warn, warning, {});
}

// `mapped` is what CheckTranslation() says of the state.
void WarnOfStoredIntent(const State& state, const Status& mapped) {
  LogWarnings(FindViolations(state));
  if (!mapped.ok()) {
    LogWarnings({fmt::format("the intent is kept, but some of it cannot be translated: {}",
                             MessageOf(mapped))});
  }
}

// A front end asks so for the empty state of a program, in which it then gathers the intent.
bool OnlyLoads(const ProgramChange& change) {
  return change.dry_run && change.intent &&
         change.intent->revision() == change.intent->program_revision();
}

// A port keeps its last name while neither the port nor the name is attached again.
std::map<uint32_t, std::string> InterfaceNames(const PortControl& ports,
                                               std::map<uint32_t, std::string> names) {
  for (const PortStatus& port : ports.ports()) {
    if (port.interface.empty()) continue;
    std::erase_if(names, [&](const auto& known) { return known.second == port.interface; });
    names[port.port] = port.interface;
  }
  return names;
}

}  // namespace

StatusOr<std::shared_ptr<const State>> Installer::SetProgram(ProgramChange change) {
  const MutexLock lock(mutex_);
  const std::shared_ptr<const State> now = publisher_.state();
  if (now->program()) {
    const ProgramFiles& running = now->program()->files;
    change.files.epoch = change.intent ? now->revision() + 1 : running.epoch;
    const bool same_cookie =
        change.files.cookie == running.cookie || (!change.files.cookie && !change.sets_cookie);
    if (!change.intent && same_cookie && AreEquivalent(change.files, running))
      change.files = running;
  }
  IL_ASSIGN_OR_RETURN(auto program, LoadProgram(std::move(change.files)));
  if (!now->program() || !program->files.SameText(now->program()->files))
    IL_RETURN_IF_ERROR(CheckNewProgram(*program));
  IL_ASSIGN_OR_RETURN(program, FitToDevice(std::move(program)));
  return Install(program, change, /*at_start=*/false);
}

// The stored program is fitted again too, since the backend may be another than last time.
Status Installer::InstallAtStart(const std::shared_ptr<const Program>& named) {
  const std::shared_ptr<const Program> stored = publisher_.state()->program();
  bool same = stored && (!named || AreEquivalent(named->files, stored->files));
  // A daemon that would not start could neither confirm the change nor undo it.
  if (const auto waiting = WaitingChange(*publisher_.state()); waiting && !same) {
    LogWarnings({fmt::format(
        "the stored program stays, since revision {} waits to be confirmed; load the new one after "
        "that",
        waiting->revision)});
    same = true;
  }
  if (!stored && !named) return OkStatus();
  if (!same) IL_RETURN_IF_ERROR(CheckNewProgram(*named));
  const StatusOr<std::shared_ptr<const Program>> fitted = FitToDevice(same ? stored : named);
  // The health tells of a device that is away or has changed, and the intent stays readable.
  if (!fitted.ok() && !same) return fitted.status();
  if (fitted.ok()) {
    const Status installed = Install(*fitted, {}, /*at_start=*/true).status();
    if (!same || (*fitted)->files.device != stored->files.device) IL_RETURN_IF_ERROR(installed);
    if (!installed.ok())
      LogWarnings(
          {fmt::format("translated types keep their earlier numbers: {}", MessageOf(installed))});
  }
  // A program that was installed has told of these already.
  if (const std::shared_ptr<const State> state = publisher_.state(); state->program() == stored) {
    LogWarnings(stored->faults);
    WarnOfStoredIntent(*state, CheckTranslation(*state));
  }
  return OkStatus();
}

Status Installer::Adopt(const std::shared_ptr<const Program>& named, const std::string& target) {
  const Status status = committer_.RunAlone([&]() -> Status {
    IL_RETURN_IF_ERROR(publisher_.journal_health());
    IL_ASSIGN_OR_RETURN(const auto program, ProgramToAdopt(named, target));
    return AdoptRows(program);
  });
  if (absl::IsUnavailable(status) && publisher_.journal_health().ok()) {
    return Unavailable("the device cannot be adopted now: {}. Start again when it answers",
                       MessageOf(status));
  }
  return At("the device cannot be adopted, and is left as it is", status);
}

StatusOr<std::shared_ptr<const Program>> Installer::ProgramToAdopt(
    const std::shared_ptr<const Program>& named, const std::string& target) {
  IL_ASSIGN_OR_RETURN(ProgramFiles running, driver_.RunningProgram());
  if (named) {
    ProgramFiles files = named->files;
    // The device's controller knows its program by the cookie, and would otherwise send it again.
    if (AreEquivalent({.p4info = files.p4info}, {.p4info = running.p4info}))
      files.cookie = running.cookie;
    IL_ASSIGN_OR_RETURN(auto program, LoadProgram(std::move(files), {}, named.get()));
    return FitToDevice(std::move(program));
  }
  running.target = target;
  const auto program = LoadProgram(
      std::move(running), {.p4info = "the device's P4Info", .pipeline = "the device's pipeline"});
  if (program.ok()) return FitToDevice(*program);
  return FailedPrecondition("{}. Name a program that fits the device, such as --p4info alone",
                            MessageOf(program.status()));
}

Status Installer::AdoptRows(const std::shared_ptr<const Program>& program) {
  std::vector<std::string> warnings;
  const auto plan = [&]() -> StatusOr<Planned> {
    IL_ASSIGN_OR_RETURN(Inventory inventory, driver_.TakeInventory(*program));
    warnings = std::move(inventory.warnings);
    StatusOr<Planned> planned = PlanAdoption(*publisher_.state(), program, inventory);
    if (planned.ok()) return planned;
    return FailedPrecondition("{}. Mend that with the device's present controller, and start again",
                              MessageOf(planned.status()));
  };
  // The first plan lets a refusal leave the present controller in charge. The second has all that
  // this controller wrote before it lost the device.
  IL_RETURN_IF_ERROR(plan().status());
  IL_RETURN_IF_ERROR(driver_.Claim());
  IL_ASSIGN_OR_RETURN(Planned planned, plan());
  const auto state = std::make_shared<const State>(std::move(planned.state));
  IL_RETURN_IF_ERROR(Commit(planned, state, {}, [&](const auto& next, int64_t, const auto& store) {
    return driver_.Adopt(next, store);
  }));
  WarnOfStoredIntent(*state, CheckTranslation(*state));
  LogWarnings(warnings);
  Log(spdlog::level::info, "adopted the device's rows",
      {{"entities", state->entities().size()}, {"revision", state->revision()}});
  return OkStatus();
}

StatusOr<std::shared_ptr<const Program>> Installer::FitToDevice(
    std::shared_ptr<const Program> program) {
  IL_ASSIGN_OR_RETURN(DeviceTraits traits, driver_.Describe(*program));
  const auto& types = program->translation->types;
  const bool has_strings =
      std::ranges::any_of(types, [](const auto& named) { return named.second->field.is_string; });
  const PortControl* ports = driver_.capabilities().data_plane.ports;
  const std::shared_ptr<const Program> running = publisher_.state()->program();
  std::map<uint32_t, std::string> interfaces;
  if (has_strings && ports != nullptr && traits == DeviceTraits::BuiltIn())
    interfaces = InterfaceNames(*ports, running ? running->files.interfaces : interfaces);
  const bool untranslated = program->files.untranslated && types.empty();
  if (std::tie(traits, interfaces, untranslated) ==
      std::tie(program->files.device, program->files.interfaces, program->files.untranslated))
    return program;
  ProgramFiles files = program->files;
  files.device = std::move(traits);
  files.interfaces = std::move(interfaces);
  files.untranslated = untranslated;
  return LoadProgram(std::move(files), {}, program.get());
}

StatusOr<std::shared_ptr<const State>> Installer::Install(
    const std::shared_ptr<const Program>& program, const ProgramChange& change, bool at_start) {
  const std::optional<State>& intent = change.intent;
  std::shared_ptr<const State> state;
  IL_RETURN_IF_ERROR(committer_.RunAlone([&]() -> Status {
    state = publisher_.state();
    // The role may have changed while the program was read.
    if (!at_start && !change.dry_run) IL_RETURN_IF_ERROR(publisher_.CheckLeads());
    if (state->program() && state->program()->files == program->files) return OkStatus();
    if (const Status journal = publisher_.journal_health(); !journal.ok())
      return publisher_.FailJournal(journal);
    if (const auto waiting = WaitingChange(*state))
      return RefuseWhileWaiting(*waiting, "could not be undone under a new program");
    LiveEntries* const live = driver_.capabilities().data_plane.live_entries;
    IL_ASSIGN_OR_RETURN(
        Planned planned,
        PlanProgram(*state, program, intent ? *intent : WithLiveValues(*state, live),
                    change.hold_memory));
    // A daemon that would not start could not be told to delete what is in the way.
    if (!at_start && state->program() && state->program()->files.p4info != program->files.p4info)
      IL_RETURN_IF_ERROR(CheckNewConstraints(*state->program(), planned.state));
    const Status mapped = CheckTranslation(planned.state);
    if (!at_start && !mapped.ok() && CheckTranslation(*state).ok())
      return FailedPrecondition("the stored intent does not fit the new program: {}",
                                MessageOf(mapped));
    if (!at_start && !OnlyLoads(change)) {
      CarryChecks(*state, planned);
      IL_ASSIGN_OR_RETURN(const JudgedChange checks,
                          checker_.Judge(state, planned, /*bounded=*/true));
      IL_RETURN_IF_ERROR(RefusalOf(checks));
    }
    state = std::make_shared<const State>(std::move(planned.state));
    if (change.dry_run) return OkStatus();
    // A program that comes with its intent is a transaction, as far as existing rows go.
    IL_RETURN_IF_ERROR(Commit(planned, state, change.author,
                              [&](const auto& next, int64_t unix_time_us, const auto& store) {
                                return driver_.Install(next, intent.has_value(), unix_time_us,
                                                       store);
                              }));
    WarnOfStoredIntent(*state, mapped);
    return OkStatus();
  }));
  return state;
}

Status Installer::Commit(const Planned& planned, const std::shared_ptr<const State>& next,
                         const std::string& author, const Apply& apply) {
  const Program& program = *next->program();
  const Event event{.program = next->program(),
                    .revision = next->revision(),
                    .unix_time_us = clock_(),
                    .loads_program = true,
                    .program_revision = next->revision(),
                    .author = author};
  const store::Record records[] = {{event.revision,
                                    EncodeEvent(event, planned.EncodedChanges()),
                                    {},
                                    EncodeProgramFiles(program.files)}};
  IL_RETURN_IF_ERROR(apply(next, event.unix_time_us, [&] {
    Status stored = log_.Append(records);
    if (stored.ok()) stored = log_.Acknowledge(event.revision);
    return stored.ok() ? stored : publisher_.FailJournal(stored);
  }));
  history_.NoteAppended(records);
  history_.NoteProgram(*next);
  publisher_.Publish(next);
  LogWarnings(program.warnings);
  Log(spdlog::level::info, "loaded a program",
      {{"tables", Raw(program.multicast_groups)}, {"revision", event.revision}});
  return OkStatus();
}

}  // namespace interlock
