#include "daemon/engine/jobs/jobs.h"

#include <spdlog/spdlog.h>

#include "daemon/engine/telemetry/log.h"
#include "model/intent/confirmation.h"
#include "model/plan/derive/migrate.h"
#include "model/plan/derive/timeouts.h"

namespace interlock {

void Jobs::Heal() {
  if (!publisher_.journal_health().ok()) committer_.Recover(/*reopen=*/true).IgnoreError();
  driver_.Heal();
  if (const Status status = log_.SyncWatermark(); !status.ok())
    spdlog::warn("{}", MessageOf(status));
}

void Jobs::Compact() {
  if (!publisher_.journal_health().ok()) return;
  if (const Status status = history_.Compact(*publisher_.state());
      !status.ok() && !absl::IsCancelled(status)) {
    spdlog::warn("cannot write a snapshot or drop old events: {}", MessageOf(status));
  }
}

// One command can make another due: a denial lets its transaction look for another way.
void Jobs::RunDueCommands() {
  UndoIfOverdue();
  RepairStaleRanges();
  const MutexLock lock(mutex_);
  for (bool progress = true; progress && publisher_.healthy();) {
    progress = false;
    for (const Command& command : DueCommands(*publisher_.state(), clock_(), listening_since_us_))
      progress = RunCommand(command) || progress;
  }
}

// The change may be what keeps the device from the intent, so this does not wait for good health.
void Jobs::UndoIfOverdue() {
  const MutexLock lock(mutex_);
  const std::shared_ptr<const State> state = publisher_.state();
  const std::optional<Unconfirmed> waiting = WaitingChange(*state);
  if (!waiting || clock_() < waiting->deadline_us) return;
  const StatusOr<Answer> answer =
      committer_.Submit({.program = state->program(), .command = Undo{waiting->revision}});
  if (answer.ok()) {
    Log(spdlog::level::warn, "undid a change that was not confirmed in time",
        {{"change", waiting->revision}, {"revision", answer->revision}});
  } else if (!HasCause(answer.status(), Cause::kNotLeader) &&
             WaitingChange(*publisher_.state()) == waiting &&
             std::exchange(undo_failure_, answer.status()) != answer.status()) {
    Log(spdlog::level::err, "cannot undo a change that was not confirmed in time; trying again",
        {{"change", waiting->revision}, {"cause", MessageOf(answer.status())}});
  }
}

bool Jobs::RunCommand(const Command& command) {
  const std::shared_ptr<const State> before = publisher_.state();
  const StatusOr<Answer> answer =
      committer_.Submit({.program = before->program(), .command = command});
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

void Jobs::RepairStaleRanges() {
  const MutexLock lock(mutex_);
  if (ranges_repaired_ || !publisher_.healthy()) return;
  const std::shared_ptr<const State> before = publisher_.state();
  Transaction repair = StaleRangeRepair(*before);
  ranges_repaired_ = repair.updates.empty();
  if (ranges_repaired_) return;
  repair.if_revision = before->revision();
  const StatusOr<Answer> answer = committer_.Submit(repair);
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

}  // namespace interlock
