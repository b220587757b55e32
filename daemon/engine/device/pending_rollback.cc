#include "daemon/engine/device/pending_rollback.h"

namespace interlock {
namespace {

constexpr char kPendingRollbackSetting[] = "engine/half-done";

}  // namespace

void PendingRollback::Remember(const Planned& planned) {
  event_ = Event{.program = planned.state.program(),
                 .revision = planned.state.revision(),
                 .program_revision = planned.state.program_revision(),
                 .changes = planned.Changes(),
                 .step_starts = planned.StepStarts()};
}

Status PendingRollback::Save() {
  if (!event_) return OkStatus();
  stored_ = true;
  return settings_.WriteSettings({{kPendingRollbackSetting, EncodeEvent(*event_)}});
}

Status PendingRollback::Load(const State& state) {
  IL_ASSIGN_OR_RETURN(const auto settings, settings_.ReadSettings(kPendingRollbackSetting));
  stored_ = !settings.empty();
  if (!stored_ || event_) return OkStatus();
  const ProgramSource present = [&](Revision) { return state.program(); };
  IL_ASSIGN_OR_RETURN(event_, DecodeEvent(settings.begin()->second, present));
  return OkStatus();
}

Status PendingRollback::Forget() {
  event_.reset();
  if (!std::exchange(stored_, false)) return OkStatus();
  return settings_.WriteSettings({{kPendingRollbackSetting, std::nullopt}});
}

void PendingRollback::Reset() {
  event_.reset();
  stored_ = false;
}

EarlierSteps PendingRollback::UndoTo(const State& state) const {
  if (!event_ || event_->revision != state.revision() + 1) return nullptr;
  return
      [steps = StepsOf(*event_), next = size_t{0}]() mutable -> std::optional<std::vector<Change>> {
        if (next == steps.size()) return std::nullopt;
        std::vector<Change> undo;
        for (const Change& change : steps[next++])
          undo.push_back({change.id, change.after, change.before});
        return undo;
      };
}

}  // namespace interlock
