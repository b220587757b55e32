// The trip of one transaction.

#include <algorithm>

#include <spdlog/spdlog.h>

#include "daemon/engine/engine.h"
#include "daemon/engine/telemetry/log.h"
#include "model/base/limits.h"
#include "model/intent/rules.h"
#include "model/plan/planner.h"

namespace interlock {
namespace {

// Fewer are freed sooner than a thread wakes.
constexpr size_t kWritesWorthDeferring = 256;

// Whether a repeat of the transaction gets its first answer.
bool IsRemembered(const Transaction& transaction) {
  return !transaction.request_id.empty() && !transaction.dry_run;
}

void LogOutcome(const Transaction& transaction, const StatusOr<Answer>& answer) {
  if (!spdlog::should_log(spdlog::level::debug)) return;
  const LogField updates("updates", transaction.updates.size());
  const LogField request_id("request_id", transaction.request_id);
  if (!answer.ok()) {
    return Log(spdlog::level::debug, "refused a transaction",
               {updates, request_id, {"cause", MessageOf(answer.status())}});
  }
  Log(spdlog::level::debug, "answered a transaction",
      {updates, request_id, {"revision", answer->revision}, {"writes", answer->writes}});
}

void ReportFallback(const Planned& planned, Metrics& metrics) {
  metrics.CountFallback(planned.plan.atomic ? Mode::kAtomic : Mode::kAny);
  if (planned.plan.atomic) return;
  Log(spdlog::level::warn,
      "a P4Runtime write had no room to be hitless, and this backend cannot be atomic, so packets "
      "may have been harmed; leave room for the old rows and the new ones together",
      {{"mode", "any"}, {"revision", planned.state.revision()}});
}

void TellChanges(std::span<const Change> changes, bool listed, Answer& answer) {
  for (const Change& change : changes) {
    if (!ShowsToController(change)) continue;
    ++answer.changed.value()[OpOf(*answer.program, change)];
    if (listed) answer.changes.push_back(change);
  }
}

StatusOr<Answer> AnswerAgain(Event first, const Transaction& repeat) {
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
  return std::move(answer);
}

Answer TakeAnswer(Planned& planned, const Transaction& transaction) {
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
  if (IsDeclarative(transaction)) {
    answer.updates = 0;
    answer.changed.emplace();
    for (const Step& step : planned.steps)
      TellChanges(step.changes, transaction.dry_run || transaction.explain, answer);
  }
  if (transaction.dry_run) {
    answer.plan = std::move(planned.plan);
    return answer;
  }
  answer.pending = planned.pending;
  if (sent.explain) answer.plan = planned.plan;
  return answer;
}

}  // namespace

StatusOr<Answer> Engine::Transact(const Transaction& transaction) {
  const auto start = Metrics::Clock::now();
  StatusOr<Answer> answer = Submit(transaction);
  if (!transaction.dry_run) {
    metrics_.TimeSince(start, Metrics::Step::kWhole);
    metrics_.CountTransaction(answer.status());
    LogOutcome(transaction, answer);
  }
  const Command& command = transaction.command;
  if (answer.ok() &&
      (std::holds_alternative<Approve>(command) || std::holds_alternative<Deny>(command)))
    RunDueCommands();
  return answer;
}

StatusOr<Answer> Engine::Submit(const Transaction& transaction) {
  while (true) {
    if (auto result = Attempt(transaction)) return *std::move(result);
  }
}

// Returns nothing if the attempt rested on a transaction that failed, or on the same request.
std::optional<StatusOr<Answer>> Engine::Attempt(const Transaction& transaction) {
  const std::string& request_id = transaction.request_id;
  const bool remembered = IsRemembered(transaction);
  Ticket ticket;
  std::optional<StatusOr<Answer>> result;
  {
    const std::lock_guard lock(plan_mutex_);
    const CommitQueue::Tip tip = queue_.tip();
    if (!remembered || !requests_in_flight_.contains(request_id)) {
      const auto start = Metrics::Clock::now();
      result = Prepare(*tip.state, transaction, ticket);
      metrics_.TimeSince(start, Metrics::Step::kPlan);
    }
    if (remembered && ticket.state) requests_in_flight_.insert(request_id);
    queue_.Enqueue(ticket, tip.generation);
  }
  queue_.Await(ticket);
  if (remembered && ticket.state) {
    const std::lock_guard lock(plan_mutex_);
    requests_in_flight_.erase(request_id);
  }
  if (ticket.planned.plan.writes() >= kWritesWorthDeferring)
    deleter_.Take(std::make_shared<Planned>(std::move(ticket.planned)));
  if (ticket.fate == Ticket::Fate::kVoid) return std::nullopt;
  if (!ticket.failure.ok()) return ticket.failure;
  return result;
}

// Plans on the tip. Fills the ticket only if there is something to commit.
StatusOr<Answer> Engine::Prepare(const State& tip, const Transaction& transaction, Ticket& ticket) {
  if (IsRemembered(transaction)) {
    IL_ASSIGN_OR_RETURN(auto first,
                        history_.FindRequest(transaction.request_id, state()->revision()));
    if (first) return AnswerAgain(*std::move(first), transaction);
  }
  IL_RETURN_IF_ERROR(transaction.unreadable);
  IL_RETURN_IF_ERROR(Admit(tip, transaction));
  const int64_t now_us = options_.unix_time_us();
  const auto show_live = [&](Entity& entity) { ShowLive(live_entries(), *tip.program(), entity); };
  IL_ASSIGN_OR_RETURN(Planned planned, PlanTransaction(tip, transaction, now_us, show_live));
  if (planned.steps.empty()) {
    planned.before = planned.state = tip;
    return TakeAnswer(planned, transaction);
  }
  planned.plan.atomic = planned.plan.atomic && backend_.capabilities().atomic;
  LayPortsOver(planned, PortsDown());
  Answer answer = TakeAnswer(planned, transaction);
  if (existing_rows_.found() && transaction.dry_run) {
    IL_RETURN_IF_ERROR(existing_rows_.CheckMayReplace());
    answer.warnings.emplace_back(
        "this would be the store's first transaction, and replace the rows that the device has");
  } else if (existing_rows_.found()) {
    const std::lock_guard lock(device_mutex_);
    // An earlier transaction may have taken the device over meanwhile.
    if (existing_rows_.found()) {
      IL_ASSIGN_OR_RETURN(answer.warnings.emplace_back(), existing_rows_.Save(now_us));
    }
  }
  if (transaction.dry_run) return answer;
  if (!health_state().device.ok()) {
    answer.warnings.emplace_back("the device differs from the intent, so it may lack this change");
  }

  Event event{.program = tip.program(),
              .revision = answer.revision,
              .unix_time_us = now_us,
              .program_revision = tip.program_revision(),
              .request_id = transaction.request_id,
              .fingerprint = transaction.fingerprint,
              .step_starts = planned.StepStarts()};
  if (!event.request_id.empty() || planned.resumed) event.answer = answer;
  ticket.record = {event.revision, EncodeEvent(event, planned.EncodedChanges()), event.request_id};
  ticket.state = std::make_shared<const State>(planned.state);
  if (!std::holds_alternative<Learn>(transaction.command)) only_learning_since_ = event.revision;
  ticket.planned = std::move(planned);
  return answer;
}

Status Engine::Admit(const State& tip, const Transaction& transaction) const {
  if (!tip.program()) return NoProgram();
  if (transaction.program != tip.program()) {
    return Aborted("the program changed while the transaction was on its way; send it again");
  }
  if (transaction.updates.size() > limits::kUpdates) {
    return PastLimit(Exhausted("the transaction has {} updates; send at most {} at a time",
                               transaction.updates.size(), limits::kUpdates));
  }
  if (transaction.mode == Mode::kAtomic && !backend_.capabilities().atomic) {
    return Unimplemented("this backend cannot make a change atomic; use mode \"hitless\"");
  }
  const HealthState now = health_state();
  if (!transaction.dry_run && !now.journal.ok()) {
    return Unavailable("the journal cannot be written: {}; try again when the health is ok",
                       MessageOf(now.journal));
  }
  if (!transaction.dry_run && !now.device.ok()) {
    // A device that is reachable but refuses the intent is cured by deleting what does not fit.
    const bool deletes = std::all_of(
        transaction.updates.begin(), transaction.updates.end(),
        [](const Update& update) { return update.op == Op::kDelete || update.op == Op::kForget; });
    const bool reachable = !absl::IsUnavailable(now.device);
    const bool cures = std::holds_alternative<Revert>(transaction.command) ||
                       (deletes && std::holds_alternative<std::monostate>(transaction.command));
    if (!reachable || !cures) {
      return Unavailable(
          "the device differs from the intent: {}; {}", MessageOf(now.device),
          reachable ? "delete or revert what does not fit" : "try again when the health is ok");
    }
  }
  // The controller wins every race with learning, so that need not stop it.
  if (const auto known = transaction.if_revision;
      known &&
      (*known > tip.revision() || *known < std::min(only_learning_since_, tip.revision()))) {
    return Aborted("if_revision is {}, but the revision is {}; read the state again and retry",
                   *transaction.if_revision, tip.revision());
  }
  return OkStatus();
}

CommitQueue::Verdict Engine::Commit(std::span<Ticket* const> group) {
  std::vector<store::Record> records;
  for (Ticket* ticket : group) {
    if (ticket->state) records.push_back(std::move(ticket->record));
  }
  if (records.empty()) return {group.size()};
  const auto fail_all = [&](const Status& cause) -> CommitQueue::Verdict {
    const Status failure = FailJournal(cause);
    for (Ticket* ticket : group) ticket->failure = failure;
    return {group.size(), state()};
  };
  const auto start = Metrics::Clock::now();
  if (const Status status = journal_->Append(records); !status.ok()) return fail_all(status);
  metrics_.TimeSince(start, Metrics::Step::kJournal);
  history_.NoteAppended(records);

  const std::lock_guard lock(device_mutex_);
  std::shared_ptr<const State> good = state();
  CommitQueue::Verdict verdict;
  for (Ticket* ticket : group) {
    ++verdict.settled;
    if (!ticket->state) continue;
    if (const Status status = Apply(*ticket); !status.ok()) {
      const bool restored = health_state().device.ok() || Reconcile(*good).ok();
      ticket->failure = Abort(*ticket, status, restored);
      verdict.new_tip = good;
      // If the abort failed, the later events are in the journal still, and may come back too.
      while (!health_state().journal.ok() && verdict.settled < group.size()) {
        group[verdict.settled++]->failure = ticket->failure;
      }
      break;
    }
    good = ticket->state;
  }
  const Status acknowledged = journal_->Acknowledge(good->revision());
  Publish(std::move(good));
  return acknowledged.ok() ? verdict : fail_all(acknowledged);
}

Status Engine::Apply(Ticket& ticket) {
  if (existing_rows_.found()) {
    // Going straight to the new state spares the rows that it has too.
    IL_RETURN_IF_ERROR(existing_rows_.TakeOver());
    return Reconcile(*ticket.state);
  }
  if (!health_state().device.ok()) {
    // The plan starts from rows that the device lacks. The change stands whether or not the device
    // takes the intent this time, and the health says which.
    Reconcile(*ticket.state).IgnoreError();
    return OkStatus();
  }
  LayPortsOver(ticket.planned, down_);
  const auto start = Metrics::Clock::now();
  const PlanRunner::Outcome outcome =
      driver_.Execute(*ticket.state->program(), ticket.planned.plan);
  metrics_.TimeSince(start, Metrics::Step::kApply);
  if (outcome.status.ok()) {
    metrics_.CountPlan(ticket.planned.plan);
    if (ticket.planned.fell_back) ReportFallback(ticket.planned, metrics_);
  } else {
    metrics_.CountRollback();
    Log(spdlog::level::warn, "the device failed a plan",
        {{"revision", ticket.state->revision()}, {"cause", MessageOf(outcome.status)}});
  }
  if (outcome.diverged) {
    pending_rollback_.Remember(ticket.planned);
    SetHealth(&HealthState::device,
              Unavailable("a plan could not be undone after: {}", MessageOf(outcome.status)));
  } else {
    OnApplied(outcome.status.ok() ? ticket.state
                                  : std::make_shared<const State>(ticket.planned.before));
  }
  return outcome.status;
}

// Voids the ticket's event and those after it, and returns the ticket's error.
Status Engine::Abort(const Ticket& ticket, const Status& cause, bool device_restored) {
  Status status = pending_rollback_.Save();
  if (status.ok()) status = journal_->Abort(ticket.state->revision());
  if (!status.ok()) return FailJournal(status);
  if (device_restored) {
    return DeviceFailed(
        "the device failed: {}; the transaction was rolled back and changed nothing",
        MessageOf(cause));
  }
  return Unavailable(
      "the device failed: {}; so did the rollback. The intent is unchanged, and the daemon is "
      "restoring the device to it; try again when the health is ok",
      MessageOf(cause));
}

Status Engine::FailJournal(const Status& cause) {
  SetHealth(&HealthState::journal, cause);
  return Unavailable(
      "the journal failed: {}; the transaction may or may not have landed. When the health is ok, "
      "read the state, or send it again with the same request_id",
      MessageOf(cause));
}

}  // namespace interlock
