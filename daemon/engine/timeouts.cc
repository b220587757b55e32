// The transactions that the daemon sends by itself, and what became of those that waited.

#include "model/plan/derive/timeouts.h"

#include <spdlog/spdlog.h>

#include "daemon/engine/engine.h"
#include "daemon/engine/telemetry/log.h"
#include "model/base/limits.h"
#include "model/plan/derive/migrate.h"

namespace interlock {

// One command can make another due: a denial lets its transaction look for another way.
void Engine::RunDueCommands() {
  const std::lock_guard lock(timeouts_mutex_);
  RepairStaleRanges();
  for (bool progress = true; progress && health().condition == Health::Condition::kOk;) {
    progress = false;
    for (const Command& command :
         DueCommands(*state(), options_.unix_time_us(), listening_since_us_))
      progress = RunCommand(command) || progress;
  }
}

bool Engine::RunCommand(const Command& command) {
  const std::shared_ptr<const State> before = state();
  const StatusOr<Answer> answer = Submit({.program = before->program(), .command = command});
  if (answer.ok())
    return answer->revision > before->revision() && !std::holds_alternative<Expire>(command);
  if (absl::IsUnavailable(answer.status())) return false;
  if (const auto* resume = std::get_if<Resume>(&command))
    return RunCommand(GiveUp{resume->pending, answer.status()});
  // A controller may answer a move just as its time runs out.
  if (!std::holds_alternative<Deny>(command))
    spdlog::warn("a transaction of the daemon's own failed, and will be sent again: {}",
                 MessageOf(answer.status()));
  return false;
}

void Engine::RepairStaleRanges() {
  if (ranges_repaired_ || health().condition != Health::Condition::kOk) return;
  const std::shared_ptr<const State> before = state();
  Transaction repair = StaleRangeRepair(*before);
  ranges_repaired_ = repair.updates.empty();
  if (ranges_repaired_) return;
  repair.if_revision = before->revision();
  const StatusOr<Answer> answer = Submit(repair);
  if (answer.ok()) {
    Log(spdlog::level::warn, "repaired groups whose packets have missed since a change of layout",
        {{"groups", repair.updates.size()}, {"revision", answer->revision}});
  } else if (absl::IsResourceExhausted(answer.status())) {
    ranges_repaired_ = true;
    Log(spdlog::level::err,
        "cannot repair the groups whose packets have missed since a change of layout; make room "
        "and start again",
        {{"cause", MessageOf(answer.status())}});
  }
}

StatusOr<PendingOutcome> Engine::OutcomeOf(PendingId id) {
  const std::shared_ptr<const State> now = state();
  const std::optional<Pending> pending = FindPending(*now, id);
  if (!pending) {
    return NotFound("there is no pending transaction {}; the outcomes of the last {} are kept",
                    Raw(id), limits::kPendingOutcomes);
  }
  PendingOutcome outcome{pending->phase, {now->program(), now->revision()}, pending->error};
  if (pending->phase == Pending::Phase::kWaiting) {
    outcome.answer.pending = id;
    outcome.answer.offered = OfferedMoves(*now, id);
  } else if (pending->phase == Pending::Phase::kCommitted) {
    // Once the history has dropped its event, the revision is all that is left of the answer.
    outcome.answer.revision = pending->revision;
    auto events = history_.Read(pending->revision - 1, pending->revision, 1);
    if (events.ok()) {
      outcome.answer = std::move(events->at(0).answer).value();
    } else if (!absl::IsOutOfRange(events.status())) {
      return events.status();
    }
  }
  return outcome;
}

}  // namespace interlock
