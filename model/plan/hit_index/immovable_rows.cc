#include "model/plan/hit_index/immovable_rows.h"

#include <algorithm>

#include "model/intent/hit_index/hit_indexes.h"
#include "model/program/memory.h"

namespace interlock {
namespace {

bool FeedsAnotherHitIndex(const Program& program, TableIndex source) {
  return std::ranges::any_of(program.indexed_tables, [&](TableIndex i) {
    return program[i].hit_index &&
           std::ranges::count(program[i].index_fields, source, &IndexField::source) > 0;
  });
}

// A dependent, near or far, to which the daemon would give other rows, though its hit index must
// stay.
std::optional<EntityId> ImmovableDependent(const State& state, const Entry& entry) {
  const Program& program = *state.program();
  if (!FeedsAnotherHitIndex(program, entry.table)) return std::nullopt;
  for (const EntityId& id : DependentsOf(state, entry)) {
    const auto dependent = std::get<Entry>(state.Find(id).value());
    const Table& table = program[dependent.table];
    const auto follows = [&](const IndexField& field) {
      return field.source == entry.table && NamesAllIndexes(program, dependent, field);
    };
    if (!table.hit_index || std::ranges::none_of(table.index_fields, follows)) continue;
    if (dependent.reservation || !table.has(IndexPolicy::kFollow)) return id;
    if (auto further = ImmovableDependent(state, dependent)) return further;
  }
  return std::nullopt;
}

// The open move of a row, or one that a hold may be for.
std::optional<MoveId> OpenMoveAt(const State& state, RowName row) {
  if (row.second.part != RowRef::kHold) return MoveOf(state, row);
  const Program& program = *state.program();
  const uint64_t parts = RowCount(program.DeviceTableOf(row.first), row.second.key);
  for (row.second.part = 0; row.second.part < parts; ++row.second.part) {
    if (const auto move = MoveOf(state, row)) return move;
  }
  return std::nullopt;
}

}  // namespace

Status CheckMovable(const State& state, const RowName& row, const MoveContext& move_context) {
  const Program& program = *state.program();
  const Bytes key = KeyBehind(state, row.first, row.second.key);
  const std::optional<Entry> entry = FindEntry(state, row.first, key);
  const auto refuse = [&](const ErrorMaker& error, std::string_view reason) {
    return error("the transaction needs to move a row of {}, but {}",
                 Describe(program, entry ? IdOf(*entry) : IdOf(row.first, key)), reason);
  };
  if (program[row.first].has(IndexPolicy::kPinned)) {
    return refuse(FailedPrecondition,
                  "under the pinned policy rows never move; insert such entries together in one "
                  "transaction, delete some, or use another policy");
  }
  if (!entry)
    return refuse(FailedPrecondition, "it gives that row's address; leave hit_indexes out");
  if (entry->reservation) {
    return refuse(FailedPrecondition,
                  fmt::format("reservations never move; commit or forget reservation {} first",
                              Raw(entry->reservation->id)));
  }
  const std::optional<MoveId> move = OpenMoveAt(state, row);
  if (move && move_context.serves.contains(*move)) {
    return refuse(FailedPrecondition,
                  fmt::format("that row's move {} waits for this approval, which is a cycle; send "
                              "those updates afterwards",
                              Raw(*move)));
  }
  if (move) {
    return refuse(Aborted,
                  fmt::format("move {} holds it; try again when that is answered", Raw(*move)));
  }
  if (move_context.spared.contains(row)) {
    return refuse(FailedPrecondition,
                  "that move was denied or met silence, or the row has moved for this transaction "
                  "already, and there is no other way; send the "
                  "transaction again and approve it, or delete some entries");
  }
  if (const auto dependent = ImmovableDependent(state, *entry)) {
    return refuse(FailedPrecondition,
                  fmt::format("that would change the hit index of {}, which cannot move; delete "
                              "or commit that first, or use the follow policy for its table",
                              Describe(program, *dependent)));
  }
  return OkStatus();
}

}  // namespace interlock
