#include "model/plan/derive/timeouts.h"

#include <algorithm>
#include <set>

#include "model/intent/hit_index/hit_indexes.h"
#include "model/intent/hit_index/pending.h"
#include "model/plan/check/reference_check.h"

namespace interlock {
namespace {

// An entry and its dependents, near and far, except for those that `remaining` lacks.
std::set<EntityId> WithDependents(const State& state, const State& remaining, const EntityId& id) {
  std::set<EntityId> ids;
  for (std::vector<EntityId> open = {id}; !open.empty();) {
    const EntityId next = std::move(open.back());
    open.pop_back();
    const std::optional<Entity> entity = remaining.Find(next);
    if (!entity || !ids.insert(next).second) continue;
    for (EntityId& dependent : DependentsOf(state, std::get<Entry>(*entity)))
      open.push_back(std::move(dependent));
  }
  return ids;
}

// Removes them from the state, unless something else still needs one.
bool RemoveAll(const std::set<EntityId>& ids, State& state) {
  Edit edit(state, ids.size());
  for (const EntityId& id : ids) {
    if (edit.program().tables[OwnerOf(id)].const_entries) return false;
    edit.Put(id, std::nullopt);
  }
  ReferenceCheck references(edit.after());
  const auto sound = [&](const Change& change) { return references.Check(change).ok(); };
  if (!std::ranges::all_of(edit.changes(), sound)) return false;
  state = edit.after();
  return true;
}

}  // namespace

std::vector<Command> DueCommands(const State& state, int64_t unix_time_us,
                                 int64_t listening_since_us) {
  std::vector<Command> commands;
  for (const Pending& pending : WaitingTransactions(state)) {
    if (pending.can_resume()) {
      commands.emplace_back(Resume{pending.id});
      continue;
    }
    for (const MoveRequest& move : OfferedMoves(state, pending.id)) {
      const int64_t timeout_us =
          1000 * (*state.program())[move.entry.table].hit_index->move_timeout_ms;
      if (unix_time_us >= std::max(move.offered_us, listening_since_us) + timeout_us)
        commands.emplace_back(Deny{move.id});
    }
  }
  if (!state.Expired(unix_time_us).empty()) commands.emplace_back(Expire{});
  return commands;
}

std::vector<Update> ExpiryUpdates(const State& state, int64_t unix_time_us) {
  std::vector<Update> updates;
  State remaining = state;
  for (const EntityId& expired : state.Expired(unix_time_us)) {
    const std::set<EntityId> ids = WithDependents(state, remaining, expired);
    if (!RemoveAll(ids, remaining)) continue;
    for (const EntityId& id : ids) {
      const auto entry = std::get<Entry>(state.Find(id).value());
      Update& update = updates.emplace_back(Update{Op::kDelete, Entry{entry.table, entry.key}});
      if (!entry.reservation) continue;
      update.op = Op::kForget;
      update.reservation = entry.reservation->id;
    }
  }
  return updates;
}

}  // namespace interlock
