#include "daemon/engine/commit/answer.h"

#include <map>

#include "model/intent/confirmation.h"
#include "model/intent/rules.h"

namespace interlock {
namespace {

void TellChanges(std::span<const Change> changes, bool listed, Answer& answer) {
  for (const Change& change : changes) {
    if (!ShowsToController(change)) continue;
    ++answer.changed.value()[OpOf(*answer.program, change)];
    if (listed) answer.changes.push_back(change);
  }
}

// Gives the net change of each reservation, since several steps may touch one.
void TellReservations(const Planned& planned, Answer& answer) {
  std::map<EntityId, Change> changes;
  for (const Step& step : planned.steps) {
    for (const Change& change : step.changes) {
      if (KindOf(change.id) == RecordKind::kReservation)
        changes.try_emplace(change.id, change).first->second.after = change.after;
    }
  }
  if (changes.empty()) return;
  for (auto& [id, change] : changes) answer.reservations.push_back(std::move(change));
  answer.state_after = std::make_shared<const State>(planned.state);
}

// The sender of a repeat must not take a change that has been undone for one that still waits.
void TellOfWait(const Event& first, const State& now, Answer& answer) {
  const std::optional<Confirmation> last = LastConfirmation(now);
  if (!last || last->change.revision != first.revision) {
    answer.warnings.push_back(fmt::format(
        "revision {} does not wait to be confirmed; the history tells whether it was undone",
        first.revision));
  } else if (last->phase == Confirmation::Phase::kWaiting) {
    answer.unconfirmed = last->change;
  } else {
    answer.warnings.push_back(Describe(*last));
  }
}

}  // namespace

StatusOr<Answer> AnswerAgain(Event first, const Transaction& repeat, const State& now) {
  if (first.fingerprint != 0 && first.fingerprint != repeat.fingerprint) {
    return AlreadyExists(
        "request_id \"{}\" belongs to another request, which made revision {}; nothing was "
        "written, so send this one with a new id",
        repeat.request_id, first.revision);
  }
  Answer& answer = first.answer.value();
  if (IsDeclarative(repeat)) {
    answer.changed.emplace();
    TellChanges(first.changes, answer.plan.has_value(), answer);
  }
  if (repeat.confirm_within_us != 0) TellOfWait(first, now, answer);
  return std::move(answer);
}

Answer TakeAnswer(Planned& planned, const JudgedChange& checks, const Transaction& transaction) {
  const auto sent =
      planned.resumed.value_or(Planned::Resumed{transaction.updates.size(), transaction.explain});
  Answer answer{.program = planned.state.program(),
                .revision = (transaction.dry_run ? planned.before : planned.state).revision(),
                .updates = sent.updates,
                .names = std::move(planned.names),
                .warnings = std::move(planned.warnings),
                .writes = planned.plan.writes(),
                .moves = planned.plan.moves(),
                .grants = std::move(planned.grants),
                .offered = std::move(planned.offered),
                .refusals = std::move(planned.refusals)};
  answer.warnings.insert(answer.warnings.end(), planned.violations.begin(),
                         planned.violations.end());
  if (IsDeclarative(transaction)) {
    answer.updates = 0;
    answer.changed.emplace();
    for (const Step& step : planned.steps)
      TellChanges(step.changes, transaction.dry_run || transaction.explain, answer);
  }
  if (transaction.reports_checks) answer.checks = ReportChecks(checks);
  if (transaction.dry_run) {
    TellReservations(planned, answer);
    answer.plan = std::move(planned.plan);
    return answer;
  }
  answer.pending = planned.pending;
  if (transaction.confirm_within_us != 0) answer.unconfirmed = WaitingChange(planned.state);
  if (sent.explain) answer.plan = planned.plan;
  return answer;
}

}  // namespace interlock
