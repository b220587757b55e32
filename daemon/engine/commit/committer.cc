#include "daemon/engine/commit/committer.h"

#include <algorithm>

#include "daemon/engine/checks/guard.h"
#include "daemon/engine/commit/answer.h"
#include "model/base/limits.h"
#include "model/plan/repair/changed_rows.h"

namespace interlock {
namespace {

// Fewer are freed sooner than a thread wakes.
constexpr size_t kWritesWorthDeferring = 256;

// Whether a repeat of the transaction gets its first answer.
bool IsRemembered(const Transaction& transaction) {
  return !transaction.request_id.empty() && !transaction.dry_run;
}

// A device that is reachable but refuses the intent is cured by deleting what does not fit.
bool MayFixDevice(const Transaction& transaction) {
  const bool deletes = std::all_of(
      transaction.updates.begin(), transaction.updates.end(),
      [](const Update& update) { return update.op == Op::kDelete || update.op == Op::kForget; });
  return std::holds_alternative<Revert>(transaction.command) ||
         std::holds_alternative<Undo>(transaction.command) ||
         (deletes && std::holds_alternative<std::monostate>(transaction.command));
}

DeviceChecks ChecksOf(const DeviceRules* rules, const Program& program) {
  if (rules == nullptr) return {};
  return {[rules, &program](Op op, const Entity& entity) {
            return IsCheck(entity) ? OkStatus() : rules->CheckUpdate(program, op, entity);
          },
          [rules](const IntentChanges& changes) { return rules->CheckChanges(changes); }};
}

void AddWarnings(ConditionReport* report, const Planned& planned, Answer& answer) {
  if (report == nullptr) return;
  const bool one_step = planned.steps.size() == 1;
  const std::vector<Change> joined = one_step ? std::vector<Change>() : planned.Changes();
  const IntentChanges changes(planned.before, planned.state,
                              one_step ? planned.steps[0].changes : joined);
  for (std::string& warning : report->WarningsFor(changes)) {
    if (std::ranges::find(answer.warnings, warning) == answer.warnings.end())
      answer.warnings.push_back(std::move(warning));
  }
}

}  // namespace

Committer::Committer(store::EventLog& log, History& history, Publisher& publisher,
                     DeviceDriver& driver, Checker& checker, Metrics& metrics, UnixClock clock)
    : log_(log),
      history_(history),
      publisher_(publisher),
      driver_(driver),
      checker_(checker),
      metrics_(metrics),
      clock_(std::move(clock)),
      queue_(publisher.state(), History::kLargestGroup,
             [this](std::span<Ticket* const> group) { return Commit(group); }) {}

Status Committer::RunAlone(const std::function<Status()>& work) {
  const MutexLock lock(mutex_);
  queue_.AwaitIdle();
  const std::shared_ptr<const State> before = publisher_.state();
  Status status = work();
  if (std::shared_ptr<const State> after = publisher_.state(); after != before) {
    only_learning_since_ = after->revision();
    queue_.Reset(std::move(after));
  }
  return status;
}

// Recovery aborts no event, since each may have been acknowledged.
Status Committer::Recover(bool reopen) {
  const auto recover = [&]() -> Status {
    if (reopen) IL_RETURN_IF_ERROR(log_.Reopen());
    IL_ASSIGN_OR_RETURN(State replayed, history_.Replay(*publisher_.state()));
    const auto recovered = std::make_shared<const State>(std::move(replayed));
    if (recovered->program()) IL_RETURN_IF_ERROR(log_.Acknowledge(recovered->revision()));
    IL_RETURN_IF_ERROR(driver_.Recover(recovered));
    publisher_.Publish(recovered);
    return OkStatus();
  };
  return RunAlone([&] {
    Status status = recover();
    // On a full disk the log opens for reading alone.
    if (reopen || status.ok()) publisher_.SetJournalHealth(status.ok() ? log_.Append({}) : status);
    return status;
  });
}

Status Committer::Follow() {
  return RunAlone([&]() -> Status {
    const std::shared_ptr<const State> before = publisher_.state();
    if (!log_.last() || (before->program() && log_.last() == before->revision())) return OkStatus();
    const bool plans = driver_.follows_plans() && history_.Continues(*before);
    const PortSet down = driver_.ports_down();
    interlock::Plan plan;
    const auto add_step = [&](const State& from, const State& to, std::span<const Change> changes) {
      if (to.program() == before->program()) AddHeldStep({from, down}, to, changes, plan);
    };
    IL_ASSIGN_OR_RETURN(State replayed,
                        plans ? history_.Replay(*before, add_step) : history_.Replay(*before));
    const auto next = std::make_shared<const State>(std::move(replayed));
    const bool whole = plans && history_.Continues(*before) &&
                       next->program_revision() == before->program_revision();
    driver_.Follow(before, next, down, whole ? &plan : nullptr);
    publisher_.Publish(next);
    return OkStatus();
  });
}

StatusOr<Answer> Committer::Submit(const Transaction& transaction, State* outcome) {
  Submission submission{&transaction, outcome};
  SubmitAll({&submission, 1});
  return std::move(submission.answer).value();
}

void Committer::SubmitAll(std::span<Submission> submissions) {
  std::vector<Submission*> unanswered;
  unanswered.reserve(submissions.size());
  for (Submission& submission : submissions) unanswered.push_back(&submission);
  while (!unanswered.empty()) {
    Attempt(unanswered);
    std::erase_if(unanswered, [](const Submission* each) { return each->answer.has_value(); });
  }
}

void Committer::Attempt(std::span<Submission* const> submissions) {
  std::vector<Ticket> tickets(submissions.size());
  {
    const MutexLock lock(mutex_);
    for (size_t i = 0; i < tickets.size(); ++i) PlanAndEnqueue(*submissions[i], tickets[i]);
  }
  // Any of the tickets may have to lead, and RunAlone() waits for that with the lock in its hand.
  // So none is concluded before all have left the queue.
  for (Ticket& ticket : tickets) queue_.Await(ticket);
  for (size_t i = 0; i < tickets.size(); ++i) Conclude(*submissions[i], tickets[i]);
}

void Committer::PlanAndEnqueue(Submission& submission, Ticket& ticket) {
  const Transaction& transaction = *submission.transaction;
  const bool remembered = IsRemembered(transaction);
  const CommitQueue::Tip tip = queue_.tip();
  ticket.outcome = submission.outcome;
  if (!remembered || !requests_in_flight_.contains(transaction.request_id)) {
    const auto start = Metrics::Clock::now();
    // An exception must not take away the caller's earlier tickets, which are in the queue.
    try {
      submission.answer = Plan(tip.state, transaction, ticket);
    } catch (const std::exception& error) {
      ticket.state = nullptr;
      submission.answer = absl::UnknownError(fmt::format(
          "the daemon could not plan the transaction: {}; it may be out of memory", error.what()));
    }
    metrics_.TimeSince(start, Metrics::Step::kPlan);
  }
  if (remembered && ticket.state) requests_in_flight_.insert(transaction.request_id);
  queue_.Enqueue(ticket, tip.generation);
}

void Committer::Conclude(Submission& submission, Ticket& ticket) {
  if (ticket.state && IsRemembered(*submission.transaction)) {
    const MutexLock lock(mutex_);
    requests_in_flight_.erase(submission.transaction->request_id);
  }
  if (ticket.fate == Ticket::Fate::kVoid) {
    submission.answer.reset();
  } else if (!ticket.failure.ok()) {
    submission.answer = ticket.failure;
  } else if (ticket.state && driver_.Condition().holds_back()) {
    // The device may have held back more than could be foreseen.
    AddWarnings(driver_.capabilities().condition, ticket.planned, *submission.answer.value());
  }
  if (ticket.planned.plan.writes() >= kWritesWorthDeferring)
    deleter_.Take(std::make_shared<Planned>(std::move(ticket.planned)));
}

StatusOr<Answer> Committer::Plan(const std::shared_ptr<const State>& tip_state,
                                 const Transaction& transaction, Ticket& ticket) {
  const State& tip = *tip_state;
  if (!transaction.dry_run) IL_RETURN_IF_ERROR(publisher_.CheckLeads());
  if (IsRemembered(transaction)) {
    IL_ASSIGN_OR_RETURN(auto first,
                        history_.FindRequest(transaction.request_id, *publisher_.state()));
    if (first) return AnswerAgain(*std::move(first), transaction, tip);
  }
  if (const Status refusal = Admit(tip, transaction); !refusal.ok())
    return transaction.unreadable.ok() ? refusal : transaction.unreadable;
  const int64_t now_us = clock_();
  const auto show_live = [&](Entity& entity) {
    ShowLive(driver_.capabilities().data_plane.live_entries, *tip.program(), entity);
  };
  const auto plan = [&](const Transaction& work) {
    return PlanTransaction(tip, work, now_us, show_live,
                           ChecksOf(driver_.capabilities().rules, *tip.program()));
  };
  IL_ASSIGN_OR_RETURN(GuardedPlan guarded, PlanGuarded(checker_, tip_state, transaction, plan));
  Planned& planned = guarded.planned;
  if (ticket.outcome != nullptr) *ticket.outcome = planned.steps.empty() ? tip : planned.state;
  if (planned.steps.empty()) {
    planned.before = planned.state = tip;
    return TakeAnswer(planned, guarded.checks, transaction);
  }
  planned.plan.atomic = planned.plan.atomic && driver_.capabilities().hold != nullptr;
  planned.with_plan = transaction.with_plan;
  ApplyPortState(planned, driver_.ports_down());
  Answer answer = TakeAnswer(planned, guarded.checks, transaction);
  IL_ASSIGN_OR_RETURN(const auto warning, driver_.SaveExistingRows(transaction.dry_run, now_us));
  if (warning) answer.warnings.push_back(*warning);
  AddWarnings(driver_.capabilities().condition, planned, answer);
  if (transaction.dry_run) return answer;
  for (const std::string& violation : planned.violations) violation_log_.Warn(violation, now_us);
  if (!publisher_.device_health().ok()) {
    answer.warnings.emplace_back("the device differs from the intent, so it may lack this change");
  }

  Event event{.program = tip.program(),
              .revision = answer.revision,
              .unix_time_us = now_us,
              .program_revision = tip.program_revision(),
              .request_id = transaction.request_id,
              .fingerprint = transaction.fingerprint,
              .step_starts = planned.StepStarts(),
              .author = transaction.author};
  if (!event.request_id.empty() || planned.resumed) event.answer = answer;
  ticket.record = {event.revision, EncodeEvent(event, planned.EncodedChanges()), event.request_id};
  ticket.state = std::make_shared<const State>(planned.state);
  ticket.checks = guarded.checks.after;
  checker_.Keep(ticket.state, ticket.checks);
  if (!std::holds_alternative<Learn>(transaction.command)) only_learning_since_ = event.revision;
  ticket.planned = std::move(planned);
  return answer;
}

Status Committer::Admit(const State& tip, const Transaction& transaction) const {
  if (!tip.program()) return NoProgram();
  if (transaction.program != tip.program()) {
    return Aborted("the program changed while the transaction was on its way; send it again");
  }
  if (transaction.updates.size() > limits::kUpdates) {
    return PastLimit(Exhausted("the transaction has {} updates; send at most {} at a time",
                               transaction.updates.size(), limits::kUpdates));
  }
  if (transaction.mode == Mode::kAtomic && driver_.capabilities().hold == nullptr) {
    return Unimplemented("this backend cannot make a change atomic; use mode \"hitless\"");
  }
  if (const Status journal = publisher_.journal_health(); !journal.ok() && !transaction.dry_run) {
    return WithCause(
        Cause::kJournalFailed,
        Unavailable("the journal cannot be written: {}; try again when the health is ok",
                    MessageOf(journal)));
  }
  if (const Status device = publisher_.device_health(); !device.ok() && !transaction.dry_run) {
    const bool away = absl::IsUnavailable(device);
    if (away || !MayFixDevice(transaction)) {
      return WithCause(away ? Cause::kDeviceAway : Cause::kDeviceDiffers,
                       Unavailable("the device differs from the intent: {}; {}", MessageOf(device),
                                   away ? "try again when the health is ok"
                                        : "delete or revert what does not fit"));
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

CommitQueue::Verdict Committer::Commit(std::span<Ticket* const> group) {
  std::vector<store::Record> records;
  for (Ticket* ticket : group) {
    if (ticket->state) records.push_back(std::move(ticket->record));
  }
  if (records.empty()) return {group.size()};
  const auto fail_all = [&](const Status& cause) -> CommitQueue::Verdict {
    const Status failure = publisher_.FailJournal(cause);
    for (Ticket* ticket : group) ticket->failure = failure;
    return {group.size(), publisher_.state()};
  };
  const auto start = Metrics::Clock::now();
  if (const Status status = log_.Append(records); !status.ok()) return fail_all(status);
  metrics_.TimeSince(start, Metrics::Step::kJournal);
  history_.NoteAppended(records);

  std::shared_ptr<const State> good = publisher_.state();
  CommitQueue::Verdict verdict;
  for (Ticket* ticket : group) {
    ++verdict.done;
    if (!ticket->state) continue;
    if (const auto outcome = driver_.Apply(ticket->planned, ticket->state); !outcome.status.ok()) {
      ticket->failure = Abort(*ticket, outcome);
      verdict.new_tip = good;
      // If the abort failed, the later events are in the journal still, and may come back too.
      while (HasCause(ticket->failure, Cause::kJournalFailed) && verdict.done < group.size()) {
        group[verdict.done++]->failure = ticket->failure;
      }
      break;
    }
    good = ticket->state;
    checker_.LogChanges(ticket->checks);
  }
  const Status acknowledged = log_.Acknowledge(good->revision());
  publisher_.Publish(std::move(good));
  return acknowledged.ok() ? verdict : fail_all(acknowledged);
}

Status Committer::Abort(const Ticket& ticket, const DeviceDriver::Outcome& outcome) {
  const Status status =
      outcome.journal.ok() ? log_.Abort(ticket.state->revision()) : outcome.journal;
  if (!status.ok()) return publisher_.FailJournal(status);
  if (outcome.restored) {
    return DeviceFailed(
        "the device failed: {}; the transaction was rolled back and changed nothing",
        MessageOf(outcome.status));
  }
  return WithCause(
      Cause::kDeviceDiffers,
      Unavailable(
          "the device failed: {}; so did the rollback. The intent is unchanged, and the daemon is "
          "restoring the device to it; try again when the health is ok",
          MessageOf(outcome.status)));
}

}  // namespace interlock
