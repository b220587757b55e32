#include "model/plan/planner.h"

#include <algorithm>
#include <iterator>

#include "model/base/error_list.h"
#include "model/base/limits.h"
#include "model/intent/references.h"
#include "model/journal/event.h"
#include "model/plan/check/constraint_check.h"
#include "model/plan/confirmed_commit.h"
#include "model/plan/derive/learning.h"
#include "model/plan/derive/migrate.h"
#include "model/plan/derive/scope.h"
#include "model/plan/derive/timeouts.h"
#include "model/plan/derive/undo.h"
#include "model/plan/hit_index/negotiation.h"
#include "model/plan/repair/raise.h"
#include "model/plan/updates/continue_on_error.h"
#include "model/plan/updates/passes.h"

namespace interlock {
namespace {

// The answer speaks only of what the caller wrote.
void HideDerivedResults(const Transaction& work, Drafted& drafted) {
  if (!IsDeclarative(work)) return;
  drafted.grants.clear();
  std::erase_if(drafted.names,
                [](const Picked& picked) { return picked.name.starts_with(kHiddenName); });
}

// Gives the errors of derived updates to the items of the description that they came from.
Status InOrigins(const Status& status, const std::vector<std::optional<size_t>>& origins) {
  ErrorList errors;
  Status unowned;  // The first error of all, if it is of an update that no item asked for.
  for (const Status& error : ErrorsOf(status)) {
    const std::optional<size_t> update = UpdateOf(error);
    if (update && origins[*update]) {
      errors.Add(InUpdate(*origins[*update], error)).IgnoreError();
    } else if (errors.empty()) {
      unowned.Update(update ? WithoutUpdate(error) : error);
    }
  }
  return unowned.ok() ? errors.status() : FollowedBy(unowned, errors.status());
}

// The errors of both, with that of `first` at the head.
Status Joined(const Status& first, const Status& second) {
  ErrorList errors;
  if (errors.Add(first).ok()) errors.Add(second).IgnoreError();
  return errors.status();
}

// A lack of memory is no fault of an update, and no reason to try another way.
Status CheckHeld(const MemoryHold& hold) { return hold ? hold(0) : OkStatus(); }

// Plans a transaction by its command.
class Dispatcher {
 public:
  Dispatcher(const State& state, const Transaction& transaction, int64_t unix_time_us,
             const LiveValues& live, const DeviceChecks& device_checks, const Footprint& footprint)
      : state_(state),
        transaction_(transaction),
        now_us_(unix_time_us),
        live_(live),
        device_checks_(device_checks),
        footprint_(footprint) {}

  StatusOr<Planned> operator()(std::monostate) const {
    return transaction_.continue_on_error ? SendWhatFits(transaction_.updates) : Send();
  }

  StatusOr<Planned> operator()(const ApplyState& apply_state) const {
    const Scope scope = ScopeOf(state_, transaction_.updates, apply_state);
    StatusOr<Planned> planned = Reach(apply_state, scope, /*place_anew=*/false);
    // A dump's address may be free, and yet no longer suit its entry.
    if (!planned.ok() && !state_.program()->indexed_tables.empty())
      planned = Reach(apply_state, scope, /*place_anew=*/true);
    std::string left_out = DescribeLeftOut(*state_.program(), transaction_.updates, scope);
    if (planned.ok() && !left_out.empty()) planned->warnings.push_back(std::move(left_out));
    return planned;
  }

  StatusOr<Planned> operator()(const Revert& revert) const {
    IL_ASSIGN_OR_RETURN(Diff diff, UpdatesToRevert(state_, *revert.past));
    return SendInstead(std::move(diff));
  }

  StatusOr<Planned> operator()(const Approve& approve) const {
    IL_RETURN_IF_ERROR(MoveToAnswer(state_, approve.move).status());
    return Send();
  }

  StatusOr<Planned> operator()(const Deny& deny) const {
    IL_ASSIGN_OR_RETURN(const MoveRequest move, MoveToAnswer(state_, deny.move));
    return Conclude(
        {Negotiate({state_}, [&](Negotiation& negotiation) { negotiation.Refuse(move); })});
  }

  StatusOr<Planned> operator()(const Resume& resume) const {
    std::optional<Pending> pending = FindPending(state_, resume.pending);
    if (!pending || !pending->can_resume()) return Planned();
    const PendingId id = pending->id;
    Work kept = WorkOf(state_, id);
    const Transaction& work = kept.transaction;
    const Steps unhindered = Negotiate(Start(work, work.mode), [&](Negotiation& negotiation) {
      negotiation.Withdraw(id);
      if (const auto served = MoveServedBy(state_, id))
        negotiation.SetApproval(*served, std::nullopt);
    });
    const Status followed = FollowNamedRows(state_, kept.named_rows, kept.transaction.updates);
    StatusOr<Passed> tried =
        followed.ok() ? RunPasses(unhindered, work.updates, PlacingOf(work, pending->spared))
                      : followed;
    if (!tried.ok()) return IsDeclarative(work) ? WithoutUpdate(tried.status()) : tried.status();
    Passed& passed = *tried;
    if (passed.asked.empty()) {
      passed.steps = Negotiate(std::move(passed.steps), [&](Negotiation& negotiation) {
        negotiation.Finish(id, OkStatus());
      });
      Planned planned = Commit(work, std::move(passed));
      planned.resumed = {IsDeclarative(work) ? 0 : work.updates.size(), work.explain};
      return planned;
    }
    // There is another way. The moves that the controller is already working on stay open.
    Edit edit(state_, 0);
    Negotiation negotiation(edit, now_us_);
    if (pending->open.empty()) {
      negotiation.Withdraw(id);
      IL_RETURN_IF_ERROR(negotiation.Ask(id, passed.asked));
    } else {
      pending->denied = false;
      negotiation.Save(*pending);
    }
    return Wait(id, edit);
  }

  StatusOr<Planned> operator()(const GiveUp& give_up) const {
    const std::optional<Pending> pending = FindPending(state_, give_up.pending);
    if (!pending || pending->phase != Pending::Phase::kWaiting) return Planned();
    return Conclude({Negotiate({state_}, [&](Negotiation& negotiation) {
      negotiation.Finish(pending->id, give_up.cause);
    })});
  }

  StatusOr<Planned> operator()(const Confirm&) const { return Conclude({Steps{state_}}); }

  // It must land, so no constraint, limit on updates or choice of mode may stop it.
  StatusOr<Planned> operator()(const Undo&) const {
    IL_ASSIGN_OR_RETURN(Diff diff, UpdatesToUndo(state_));
    const Transaction derived{.updates = std::move(diff.updates),
                              .command = transaction_.command,
                              .may_wait = false,
                              .may_fall_back = true,
                              .allows_empty_groups = true,
                              .replays = true};
    StatusOr<Planned> planned =
        Dispatcher(state_, derived, now_us_, live_, device_checks_, footprint_).Send();
    if (!planned.ok()) return WithoutUpdate(planned.status());
    planned->names.clear();
    planned->grants.clear();
    return planned;
  }

  StatusOr<Planned> operator()(Expire) const { return SendOwn(ExpiryUpdates(state_, now_us_)); }

  StatusOr<Planned> operator()(Learn) const {
    return SendOwn(UpdatesStillDue(state_, transaction_.updates));
  }

 private:
  StatusOr<Planned> Reach(const ApplyState& apply_state, const Scope& scope,
                          bool place_anew) const {
    IL_ASSIGN_OR_RETURN(Diff diff, UpdatesToReach(state_, transaction_.updates, apply_state, live_,
                                                  place_anew, scope));
    if (diff.as_described) return Send();
    // An item that has an error would count as a delete.
    if (apply_state.max_deletes && diff.errors.ok() && transaction_.unreadable.ok())
      IL_RETURN_IF_ERROR(CheckDeletes(*state_.program(), diff.updates, *apply_state.max_deletes));
    const std::string warning = diff.warning;
    const Status errors = diff.errors;
    StatusOr<Planned> planned = diff.updates.empty() ? Planned() : SendInstead(std::move(diff));
    if (!errors.ok()) return Joined(errors, planned.status());
    if (planned.ok() && !warning.empty()) planned->warnings.push_back(warning);
    return planned;
  }

  StatusOr<Planned> SendInstead(Diff diff) const {
    if (diff.updates.size() > limits::kUpdates)
      return PastLimit(Exhausted(
          "the change takes {} updates, and a transaction has at most {}; make it in parts",
          diff.updates.size(), limits::kUpdates));
    const Transaction derived{.updates = std::move(diff.updates),
                              .mode = transaction_.mode,
                              .explain = transaction_.explain,
                              .command = transaction_.command};
    StatusOr<Planned> planned =
        Dispatcher(state_, derived, now_us_, live_, device_checks_, footprint_).Send();
    if (!planned.ok()) return InOrigins(planned.status(), diff.origins);
    return planned;
  }

  StatusOr<Planned> SendOwn(const std::vector<Update>& updates) const {
    if (updates.empty()) return Planned();
    if (transaction_.continue_on_error) return SendWhatFits(updates);
    IL_ASSIGN_OR_RETURN(Passed passed, RunPasses({state_}, updates, {now_us_}));
    return Conclude(std::move(passed));
  }

  // A revert brings back what was allowed once.
  Steps Start(const Transaction& work, Mode mode) const {
    return {.state = state_,
            .mode = mode,
            .plan = {.atomic = mode == Mode::kAtomic},
            .footprint = footprint_,
            .device_checks = device_checks_,
            .checks_constraints = !std::holds_alternative<Learn>(work.command) && !work.replays,
            .allows_empty_groups =
                work.allows_empty_groups || std::holds_alternative<Revert>(work.command),
            .most_errors = work.continue_on_error ? 1 : limits::kListedErrors};
  }

  Placing PlacingOf(const Transaction& work, std::set<RowName> spared) const {
    Placing placing{now_us_, {std::move(spared)}};
    if (const auto* approve = std::get_if<Approve>(&work.command)) placing.approved = approve->move;
    for (auto move = placing.approved; move;
         move = MoveServedBy(state_, FindMove(state_, *move).value().pending))
      placing.move_context.serves.insert(*move);
    return placing;
  }

  // Adds a step that changes the records of negotiation alone, and so cannot fail.
  Steps Negotiate(Steps steps, const std::function<void(Negotiation&)>& change) const {
    Edit edit(steps.state, 0);
    Negotiation negotiation(edit, now_us_);
    change(negotiation);
    steps.footprint = {};
    IL_CHECK(steps.Add(edit).ok());
    return steps;
  }

  StatusOr<Planned> Send() const {
    if (!transaction_.may_wait) return SendAtOnce(transaction_.updates);
    IL_ASSIGN_OR_RETURN(Passed passed,
                        RunPasses(Start(transaction_, transaction_.mode), transaction_.updates,
                                  PlacingOf(transaction_, {})));
    if (passed.asked.empty()) return Commit(transaction_, std::move(passed));
    Edit edit(state_, 0);
    Negotiation negotiation(edit, now_us_);
    IL_ASSIGN_OR_RETURN(const PendingId id, negotiation.Park(transaction_));
    IL_RETURN_IF_ERROR(negotiation.Ask(id, passed.asked));
    return Wait(id, edit);
  }

  // The mode that needs the least room, of those that the transaction allows.
  Mode LastMode() const { return transaction_.may_fall_back ? Mode::kAtomic : transaction_.mode; }

  StatusOr<Planned> SendAtOnce(std::span<const Update> updates) const {
    StatusOr<Passed> passed = RunAtOnce(Start(transaction_, transaction_.mode), updates, now_us_);
    if (!passed.ok() && LastMode() != transaction_.mode)
      passed = RunAtOnce(Start(transaction_, LastMode()), updates, now_us_);
    if (!passed.ok()) return passed.status();
    if (transaction_.may_fall_back && !passed->warnings.empty()) passed->steps.plan.atomic = true;
    return Conclude(*std::move(passed));
  }

  StatusOr<Planned> SendWhatFits(std::span<const Update> updates) const {
    StatusOr<Planned> planned = SendAtOnce(updates);
    for (const bool fit_only : {true, false}) {
      if (planned.ok() || !CheckHeld(transaction_.hold_memory).ok()) break;
      Steps start = Start(transaction_, LastMode());
      start.shortcuts.fit_only = fit_only;
      TriedUpdates tried = TryEach(std::move(start), updates, now_us_);
      // One step makes fewer writes, but cannot use an id or an address that it frees.
      planned = tried.sound.empty() ? Planned() : SendAtOnce(tried.sound);
      if (!planned.ok() && !fit_only) planned = Conclude({std::move(tried.steps)});
      if (planned.ok()) planned->refusals = std::move(tried.refusals);
    }
    return planned;
  }

  // The address that an approval frees is held for the next move before anyone else can take it.
  Planned Commit(const Transaction& work, Passed passed) const {
    HideDerivedResults(work, passed.drafted);
    if (const auto* approve = std::get_if<Approve>(&work.command)) {
      const PendingId served = FindMove(state_, approve->move).value().pending;
      passed.steps = Negotiate(std::move(passed.steps),
                               [&](Negotiation& negotiation) { negotiation.Offer(served); });
    }
    return Conclude(std::move(passed));
  }

  Planned Wait(PendingId id, Edit& edit) const {
    Steps steps{state_};
    IL_CHECK(steps.Add(edit).ok());
    Planned planned = Conclude({std::move(steps)});
    planned.pending = id;
    planned.offered = OfferedMoves(planned.state, id);
    return planned;
  }

  Planned Conclude(Passed passed) const {
    passed.steps.state.set_revision(state_.revision() + 1);
    const bool fell_back = transaction_.may_fall_back && passed.steps.mode != transaction_.mode;
    return {.before = state_,
            .state = std::move(passed.steps.state),
            .names = std::move(passed.drafted.names),
            .grants = std::move(passed.drafted.grants),
            .warnings = std::move(passed.warnings),
            .steps = std::move(passed.steps.steps),
            .plan = std::move(passed.steps.plan),
            .fell_back = fell_back};
  }

  const State& state_;
  const Transaction& transaction_;
  const int64_t now_us_;
  const LiveValues& live_;
  const DeviceChecks& device_checks_;
  const Footprint footprint_;
};

StatusOr<Planned> PlanIntent(const State& state, const Transaction& transaction,
                             int64_t unix_time_us, const LiveValues& live,
                             const DeviceChecks& device_checks) {
  const Status& unreadable = transaction.unreadable;
  if (!unreadable.ok() && transaction.updates.empty()) return unreadable;
  // The sender of a whole state or a revert is charged for the present state too.
  const auto* whole = std::get_if<ApplyState>(&transaction.command);
  const bool replaces =
      whole != nullptr ? !whole->merge : std::holds_alternative<Revert>(transaction.command);
  const Footprint footprint(
      transaction.hold_memory,
      std::max(transaction.updates.size(), replaces ? state.entities().size() : 0));
  StatusOr<Planned> planned =
      std::visit(Dispatcher(state, transaction, unix_time_us, live, device_checks, footprint),
                 transaction.command);
  if (!unreadable.ok()) return Joined(unreadable, planned.status());
  IL_RETURN_IF_ERROR(CheckHeld(transaction.hold_memory));
  if (!planned.ok()) return planned;
  planned->port_dependence = DependenceOf(state, planned->steps);
  if (!std::holds_alternative<Learn>(transaction.command)) {
    ViolationReport report(*state.program());
    for (const Step& step : planned->steps) report.AddChanges(step.changes);
    planned->violations = std::move(report).Lines();
  }
  return planned;
}

State EmptyAfter(const State& state, std::shared_ptr<const Program> program) {
  return {std::move(program), state.program() ? state.revision() + 1 : 0};
}

StatusOr<Planned> PlanFirstState(const State& old, const State& empty,
                                 const std::vector<Entry>& initial_entries,
                                 std::span<const Update> updates, const Footprint& footprint) {
  Edit given(empty, 0);
  for (const Entry& entry : initial_entries) given.Put(entry);
  MigrateRecords(old, given);
  IL_ASSIGN_OR_RETURN(Passed passed,
                      RunPasses({.state = empty, .mode = Mode::kAny, .footprint = footprint},
                                updates, {}, given.changes()));
  IL_CHECK(passed.asked.empty());
  return Planned{.before = empty,
                 .state = std::move(passed.steps.state),
                 .steps = std::move(passed.steps.steps),
                 .plan = std::move(passed.steps.plan)};
}

StatusOr<Planned> PlanMigration(const State& old, const State& intent, const State& empty,
                                const MemoryHold& hold) {
  const Footprint footprint(hold, intent.entities().size());
  IL_ASSIGN_OR_RETURN(const std::vector<Update> updates,
                      MigrateIntent(intent, *empty.program(), footprint));
  return PlanFirstState(old, empty, InitialEntries(intent, *empty.program()), updates, footprint);
}

}  // namespace

std::vector<Change> Planned::Changes() const {
  std::vector<Change> changes;
  for (const Step& step : steps)
    changes.insert(changes.end(), step.changes.begin(), step.changes.end());
  return changes;
}

Bytes Planned::EncodedChanges() const {
  Bytes bytes;
  for (const Step& step : steps) {
    for (const Change& change : step.changes)
      AppendChange(bytes, change.id, change.before, change.after);
  }
  return bytes;
}

std::vector<size_t> Planned::StepStarts() const {
  std::vector<size_t> starts;
  for (size_t i = 1; i < steps.size(); ++i)
    starts.push_back((starts.empty() ? 0 : starts.back()) + steps[i - 1].changes.size());
  return starts;
}

StatusOr<Planned> PlanTransaction(const State& state, const Transaction& transaction,
                                  int64_t unix_time_us, const LiveValues& live,
                                  const DeviceChecks& device_checks) {
  const auto plan = [&](const State& from, const Transaction& work) {
    return PlanIntent(from, work, unix_time_us, live, device_checks);
  };
  if (!transaction.unreadable.ok()) return plan(state, transaction);
  return PlanWithConfirmation(state, transaction, unix_time_us, device_checks.changes != nullptr,
                              plan);
}

void ApplyPortState(Planned& planned, const PortSet& down) {
  if (!planned.port_dependence.Between(std::exchange(planned.down, down), down)) return;
  planned.plan.stages.clear();
  State before = planned.before;
  for (const Step& step : planned.steps) {
    State after = planned.state;
    if (&step != &planned.steps.back()) {
      after = before;
      for (const Change& change : step.changes) after.Apply(change);
    }
    AddToPlan(step, {before, down}, after, Lower({before, down}, {after, down}, step.changes),
              planned.plan);
    before = std::move(after);
  }
}

Plan PlanPortChange(const State& state, const PortSet& before, const PortSet& after) {
  std::vector<uint32_t> ports;
  std::set_symmetric_difference(before.begin(), before.end(), after.begin(), after.end(),
                                std::back_inserter(ports));
  std::set<EntityId> followers;
  for (const uint32_t port : ports) {
    for (EntityId& id : state.UsersOf(PortReferent(port), SIZE_MAX))
      followers.insert(std::move(id));
  }
  std::vector<Change> unchanged;
  for (const EntityId& id : followers) {
    const std::optional<Bytes> record(state.entities().Find(id));
    unchanged.push_back({id, record, record});
  }
  Plan plan;
  AddToPlan({}, {state, before}, state, Lower({state, before}, {state, after}, unchanged), plan);
  return plan;
}

StatusOr<Planned> PlanProgram(const State& state, std::shared_ptr<const Program> program) {
  return PlanProgram(state, std::move(program), state);
}

StatusOr<Planned> PlanProgram(const State& state, std::shared_ptr<const Program> program,
                              const State& intent, const MemoryHold& hold_memory) {
  const State empty = EmptyAfter(state, std::move(program));
  StatusOr<Planned> planned = PlanMigration(state, intent, empty, hold_memory);
  IL_RETURN_IF_ERROR(CheckHeld(hold_memory));
  if (!planned.ok() && intent.program()) {
    return FailedPrecondition(
        "the stored intent does not fit the new program: {}. Delete what does not fit first, or "
        "start with an empty data folder",
        MessageOf(planned.status()));
  }
  return planned;
}

StatusOr<Planned> PlanAdoption(const State& state, std::shared_ptr<const Program> program,
                               const Inventory& inventory) {
  IL_ASSIGN_OR_RETURN(std::vector<Update> updates, Raise(*program, inventory));
  for (const Note& note : inventory.notes) updates.push_back({.entity = note});
  std::vector<Entry> initial_entries = InitialEntries(State(), *program);
  std::erase_if(initial_entries, [&](const Entry& entry) {
    return !inventory.rows[Raw((*program)[entry.table].device_table)].Find(entry.key);
  });
  StatusOr<Planned> planned =
      PlanFirstState(state, EmptyAfter(state, std::move(program)), initial_entries, updates, {});
  if (!planned.ok()) return WithoutUpdate(planned.status());
  IL_RETURN_IF_ERROR(CheckLowersTo(planned->state, inventory.rows));
  return planned;
}

}  // namespace interlock
