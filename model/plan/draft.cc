#include "model/plan/draft.h"

#include <absl/container/flat_hash_map.h>

#include "model/base/limits.h"
#include "model/intent/blanks.h"
#include "model/intent/rules.h"
#include "model/plan/slots.h"

namespace interlock {
namespace {

// An arrival is the revision and then the update's position.
constexpr int kPositionBits = 22;
static_assert(limits::kUpdates < size_t{1} << kPositionBits);

Status CheckExistence(const Program& program, Op op, const Change& change) {
  if (op == Op::kInsert && change.after) {
    return AlreadyExists("{} exists already; use modify or upsert to change it",
                         Describe(program, change.id));
  }
  if ((op == Op::kModify || op == Op::kDelete) && !change.after) {
    return NotFound(
        "{} does not exist{}", Describe(program, change.id),
        op == Op::kModify ? "; use insert or upsert to add it" : ", so it cannot be deleted");
  }
  return OkStatus();
}

// Gives an update's entity its choices, and returns its record.
class Chooser {
 public:
  Chooser(const State& state, const Change& change, Op op, size_t position)
      : state_(state), change_(change), op_(op), position_(position) {}

  StatusOr<std::optional<Bytes>> operator()(Entry entry) const {
    const Table& table = (*state_.program())[entry.table];
    entry.arrival = 0;
    if (entry.target == Target() ||
        (entry.key.empty() && entry.target == Target(table.initial_default))) {
      return std::nullopt;
    }
    if (table.prioritised && !entry.key.empty()) {
      entry.arrival = change_.before ? Old<Entry>(*change_.before).arrival
                                     : (state_.revision() + 1) << kPositionBits | position_;
    }
    return EncodeRecord(std::move(entry));
  }

  StatusOr<std::optional<Bytes>> operator()(const Member& member) const {
    return EncodeRecord(member);
  }

  StatusOr<std::optional<Bytes>> operator()(Group group) const {
    if (op_ == Op::kModify) {
      const uint32_t max_size = Old<Group>(*change_.after).max_size;
      if (group.max_size != 0 && group.max_size != max_size) {
        return Invalid("{} has max_size {}, which modify cannot change; use upsert",
                       Describe(*state_.program(), change_.id), max_size);
      }
      group.max_size = max_size;
      RETURN_IF_ERROR(CheckUpdate(*state_.program(), op_, group));
    }
    group.slots =
        ChooseSlots(change_.before ? Old<Group>(*change_.before).slots : std::vector<MemberId>(),
                    group.members);
    return EncodeRecord(std::move(group));
  }

 private:
  template <typename Specific>
  Specific Old(BytesView record) const {
    return std::get<Specific>(Decode(change_.id, record));
  }

  const State& state_;
  const Change& change_;
  Op op_;
  size_t position_;
};

Status Fold(const State& state, Op op, const Entity& entity, size_t position, Change& change) {
  RETURN_IF_ERROR(CheckUpdate(*state.program(), op, entity));
  if (!AlwaysExists(*state.program(), entity)) {
    RETURN_IF_ERROR(CheckExistence(*state.program(), op, change));
  }
  if (op == Op::kDelete) {
    change.after.reset();
    return OkStatus();
  }
  ASSIGN_OR_RETURN(change.after, std::visit(Chooser(state, change, op, position), entity));
  return OkStatus();
}

void DropIdleChanges(Draft& draft) {
  size_t kept = 0;
  for (size_t i = 0; i < draft.changes.size(); ++i) {
    if (draft.changes[i].before == draft.changes[i].after) continue;
    if (kept != i) draft.changes[kept] = std::move(draft.changes[i]);
    draft.updates[kept++] = draft.updates[i];
  }
  draft.changes.resize(kept);
  draft.updates.resize(kept);
}

}  // namespace

StatusOr<Draft> DraftChanges(const State& state, std::span<const Update> updates) {
  ASSIGN_OR_RETURN(FilledBlanks filled, FillBlanks(state, updates));
  Draft draft{.names = std::move(filled.names)};
  draft.changes.reserve(updates.size());
  absl::flat_hash_map<EntityId, size_t> touched;
  touched.reserve(updates.size());
  for (size_t i = 0; i < updates.size(); ++i) {
    const Update& update = updates[i];
    const Entity& entity = update.blanks.empty() ? update.entity : filled.entities.at(i);
    const auto [it, first] = touched.try_emplace(IdOf(entity), draft.changes.size());
    if (first) {
      const std::optional<Bytes> record(state.entities().Find(it->first));
      draft.changes.push_back({it->first, record, record});
      draft.updates.emplace_back();
    }
    draft.updates[it->second] = i;
    RETURN_IF_ERROR(InUpdate(i, Fold(state, update.op, entity, i, draft.changes[it->second])));
  }
  DropIdleChanges(draft);
  return draft;
}

}  // namespace interlock
