#include "model/plan/confirmed_commit.h"

#include <algorithm>
#include <array>

#include "model/base/error_list.h"
#include "model/intent/confirmation.h"
#include "model/intent/references.h"
#include "model/plan/derive/scope.h"
#include "model/plan/derive/undo.h"

namespace interlock {
namespace {

// What all steps together have done to the entities that a controller sees, by rising id.
std::vector<EntityId> ChangedEntities(const Planned& planned) {
  std::vector<EntityId> ids;
  for (const Step& step : planned.steps) {
    for (const Change& change : step.changes) {
      if (IsEntity(change.id)) ids.push_back(change.id);
    }
  }
  std::ranges::sort(ids);
  ids.erase(std::unique(ids.begin(), ids.end()), ids.end());
  std::erase_if(ids, [&](const EntityId& id) {
    const Change net{id, std::optional<Bytes>(planned.before.entities().Find(id)),
                     std::optional<Bytes>(planned.state.entities().Find(id))};
    return net.before == net.after || !ShowsToController(net);
  });
  return ids;
}

void AddConfirmationStep(std::vector<Change> changes, const Confirmation& confirmation,
                         Planned& planned) {
  changes.push_back({ConfirmationId(),
                     std::optional<Bytes>(planned.state.entities().Find(ConfirmationId())),
                     EncodeConfirmation(confirmation)});
  for (const Change& change : changes) planned.state.Apply(change);
  planned.steps.push_back({std::move(changes)});
}

class ConfirmationPlanner {
 public:
  ConfirmationPlanner(const State& state, int64_t unix_time_us, bool device_judges_changes,
                      const IntentPlanner& plan)
      : state_(state),
        last_(LastConfirmation(state)),
        now_us_(unix_time_us),
        device_judges_changes_(device_judges_changes),
        plan_(plan) {}

  StatusOr<Planned> Run(const Transaction& transaction) const {
    if (const auto* confirm = std::get_if<Confirm>(&transaction.command))
      return End(transaction, confirm->revision, /*undoes=*/false);
    if (const auto* undo = std::get_if<Undo>(&transaction.command))
      return End(transaction, undo->revision, /*undoes=*/true);
    if (waits()) return PlanBeside(transaction);
    return transaction.confirm_within_us != 0 ? Begin(transaction) : plan_(state_, transaction);
  }

 private:
  using Phase = Confirmation::Phase;

  bool waits() const { return last_ && last_->phase == Phase::kWaiting; }
  Status Refusal(std::string_view cause) const {
    return RefuseWhileWaiting(last_.value().change, cause);
  }

  StatusOr<Planned> Begin(const Transaction& transaction) const {
    IL_ASSIGN_OR_RETURN(Planned planned, plan_(state_, transaction));
    if (planned.pending) {
      return FailedPrecondition(
          "the change would wait for a controller to approve moves, so it cannot also wait to be "
          "confirmed; make room first, or send it without a time to confirm it in");
    }
    const std::vector<EntityId> changed = ChangedEntities(planned);
    if (changed.empty()) {
      planned.warnings.emplace_back("nothing changes, so nothing waits to be confirmed");
      return planned;
    }
    const Unconfirmed change{planned.state.revision(), now_us_ + transaction.confirm_within_us};
    AddConfirmationStep(UndoRecordsFor(state_, planned.state, changed), {change}, planned);
    IL_ASSIGN_OR_RETURN(const auto obstacle, FindObstacle(planned.state, transaction));
    if (!obstacle) return planned;
    return FailedPrecondition(
        "the change could not be undone: {}. Mend that first, or send it without a time to confirm "
        "it in",
        *obstacle);
  }

  StatusOr<Planned> End(const Transaction& transaction, std::optional<Revision> named,
                        bool undoes) const {
    if (!last_) return FailedPrecondition("no change waits to be confirmed");
    const Unconfirmed change = last_->change;
    if (!waits()) {
      // A sender that has lost its answer may ask again.
      if (named == change.revision && undoes == (last_->phase != Phase::kConfirmed))
        return Planned();
      return FailedPrecondition("no change waits to be confirmed; {}", Describe(*last_));
    }
    if (named && *named != change.revision) {
      return FailedPrecondition("{}, and revision {} does not; see the history for that one",
                                Describe(*last_), *named);
    }
    const bool late = now_us_ >= change.deadline_us;
    if (late && !undoes) {
      return FailedPrecondition(
          "revision {} was not confirmed in time, and is being undone; send the change again "
          "after that",
          change.revision);
    }
    IL_ASSIGN_OR_RETURN(Planned planned, plan_(state_, transaction));
    const Phase undone = late ? Phase::kExpired : Phase::kUndone;
    AddConfirmationStep(DropUndoRecords(state_),
                        {change, undoes ? undone : Phase::kConfirmed, planned.state.revision()},
                        planned);
    return planned;
  }

  StatusOr<Planned> PlanBeside(const Transaction& transaction) const {
    IL_ASSIGN_OR_RETURN(Planned planned, transaction.continue_on_error
                                             ? PlanWithoutConflicts(transaction)
                                             : PlanUnlessConflicts(transaction));
    const Command& command = transaction.command;
    if (planned.steps.empty()) {
      if (IsDeclarative(transaction))
        planned.warnings.push_back(Describe(last_.value()) +
                                   ", and is undone unless that comes in time");
      return planned;
    }
    // These only free what a waiting transaction has held.
    if (std::holds_alternative<Deny>(command) || std::holds_alternative<GiveUp>(command))
      return planned;
    if (transaction.confirm_within_us != 0) return Refusal("only one change can wait at a time");
    // A reservation ends in time, even if the waiting change has made it.
    const bool expires = std::holds_alternative<Expire>(command);
    for (const EntityId& id : expires ? std::vector<EntityId>() : ChangedEntities(planned))
      IL_RETURN_IF_ERROR(CheckUnchanged(id));
    if (!MayHinderUndo(planned)) return planned;
    IL_ASSIGN_OR_RETURN(const auto obstacle, FindObstacle(planned.state, transaction));
    if (!obstacle) return planned;
    if (expires) return Planned();
    return Refusal(fmt::format("after this transaction it could not be undone ({})", *obstacle));
  }

  // An update that writes what is there already changes nothing, and yet the undo would lose it.
  // A whole state that changes nothing at all is let through, since it makes no revision.
  StatusOr<Planned> PlanUnlessConflicts(const Transaction& transaction) const {
    const auto* apply = std::get_if<ApplyState>(&transaction.command);
    if (apply == nullptr) {
      IL_RETURN_IF_ERROR(CheckUpdates(transaction.updates, {}));
      return plan_(state_, transaction);
    }
    IL_ASSIGN_OR_RETURN(Planned planned, plan_(state_, transaction));
    if (planned.steps.empty() || transaction.confirm_within_us != 0) return planned;
    if (!apply->merge && apply->tables.empty())
      return Refusal("a whole state also describes what that has changed");
    for (const TableIndex table : apply->tables) {
      if (!apply->merge && HasChanged(table))
        return Refusal("has changed table " + (*state_.program())[table].name);
    }
    IL_RETURN_IF_ERROR(
        CheckUpdates(transaction.updates, ScopeOf(state_, transaction.updates, *apply).left_out));
    return planned;
  }

  // Refuses the updates that conflict one by one, and plans the rest.
  StatusOr<Planned> PlanWithoutConflicts(const Transaction& transaction) const {
    Transaction rest = transaction;
    rest.updates.clear();
    std::vector<size_t> positions;
    std::vector<std::pair<size_t, Status>> refusals;
    for (size_t i = 0; i < transaction.updates.size(); ++i) {
      if (const Status conflict = CheckUpdate(transaction.updates[i]); conflict.ok()) {
        rest.updates.push_back(transaction.updates[i]);
        positions.push_back(i);
      } else {
        refusals.emplace_back(i, InUpdate(i, conflict));
      }
    }
    if (refusals.empty()) return plan_(state_, transaction);
    IL_ASSIGN_OR_RETURN(Planned planned, rest.updates.empty() ? Planned() : plan_(state_, rest));
    for (Grant& grant : planned.grants) grant.update = positions[grant.update];
    for (const auto& [i, error] : planned.refusals)
      refusals.emplace_back(positions[i], InUpdate(positions[i], error));
    std::ranges::sort(refusals, {}, &std::pair<size_t, Status>::first);
    planned.refusals = std::move(refusals);
    return planned;
  }

  Status CheckUpdates(std::span<const Update> updates, const std::vector<bool>& left_out) const {
    ErrorList errors;
    for (size_t i = 0; i < updates.size(); ++i) {
      if (left_out.empty() || !left_out[i])
        IL_RETURN_IF_ERROR(errors.Add(InUpdate(i, CheckUpdate(updates[i]))));
    }
    return errors.status();
  }

  // Where the daemon picks the id, only the plan tells which entity is meant.
  Status CheckUpdate(const Update& update) const {
    const auto picks_id = [](const Placeholder& placeholder) {
      return placeholder.place == Placeholder::Place::kId ||
             placeholder.place == Placeholder::Place::kKeyField;
    };
    if (update.op == Op::kCommit || update.op == Op::kForget ||
        std::ranges::any_of(update.placeholders, picks_id))
      return OkStatus();
    return CheckUnchanged(IdOf(update.entity));
  }

  // An entry and a reservation claim the same key.
  Status CheckUnchanged(EntityId id) const {
    bool changed = HasUndoRecord(id);
    if (!changed && IsEntryOrReservation(id)) {
      const bool reserved = KindOf(id) == RecordKind::kReservation;
      id[0] = static_cast<char>(reserved ? RecordKind::kEntry : RecordKind::kReservation);
      changed = HasUndoRecord(id);
    }
    return changed ? Refusal("has changed " + Describe(*state_.program(), id)) : OkStatus();
  }

  bool HasUndoRecord(BytesView id) const {
    return state_.entities().Find(UndoIdOf(id)).has_value();
  }

  bool HasChanged(TableIndex table) const {
    return std::ranges::any_of(std::array{RecordKind::kEntry, RecordKind::kReservation},
                               [&](RecordKind kind) {
                                 const Bytes prefix = UndoIdOf(IdPrefix(kind, Raw(table)));
                                 return state_.entities().Seek(prefix).within(prefix);
                               });
  }

  // The tables of one profile share its room, since an empty group takes a slot while it is in use.
  bool SharesRoomWithChange(TableIndex table) const {
    const Program& program = *state_.program();
    const std::optional<ProfileIndex> profile = program[table].profile;
    if (!profile) return HasChanged(table);
    return std::ranges::any_of(program[*profile].tables,
                               [&](TableIndex other) { return HasChanged(other); });
  }

  // Notes stand in nothing's way. Nor does a plain entry that shares no room with the change,
  // unless it names a member or a group that this has changed.
  bool MayHinderUndo(const Planned& planned) const {
    if (device_judges_changes_ || planned.pending) return true;
    const Program& program = *state_.program();
    const auto hinders = [&](BytesView id, const std::optional<Bytes>& record) {
      if (!record || !IsEntity(id) || KindOf(id) == RecordKind::kNote) return false;
      return !IsPlainEntry(program, id, *record) || SharesRoomWithChange(TableIndex{OwnerOf(id)}) ||
             HasUndoRecord(PlainReferenceOf(program, id, *record));
    };
    return std::ranges::any_of(planned.steps, [&](const Step& step) {
      return std::ranges::any_of(step.changes, [&](const Change& change) {
        return hinders(change.id, change.before) || hinders(change.id, change.after);
      });
    });
  }

  // Why the undo would fail on a state, if it would. The error is a lack of memory to find out.
  StatusOr<std::optional<std::string>> FindObstacle(const State& state,
                                                    const Transaction& transaction) const {
    const MemoryHold& hold = transaction.hold_memory;
    const Status status = plan_(state, {.command = Undo{}, .hold_memory = hold}).status();
    if (hold) IL_RETURN_IF_ERROR(hold(0));
    if (status.ok()) return std::optional<std::string>();
    return std::optional<std::string>(MessageOf(status));
  }

  const State& state_;
  const std::optional<Confirmation> last_;
  const int64_t now_us_;
  const bool device_judges_changes_;
  const IntentPlanner& plan_;
};

}  // namespace

StatusOr<Planned> PlanWithConfirmation(const State& state, const Transaction& transaction,
                                       int64_t unix_time_us, bool device_judges_changes,
                                       const IntentPlanner& plan) {
  return ConfirmationPlanner(state, unix_time_us, device_judges_changes, plan).Run(transaction);
}

}  // namespace interlock
