#include "model/plan/hit_index/negotiation.h"

#include "model/base/limits.h"
#include "model/intent/hit_index/hit_indexes.h"
#include "model/placement/place_rows.h"
#include "model/plan/hit_index/immovable_rows.h"

namespace interlock {
namespace {

RowName MovingRow(const MoveRequest& move) { return {move.entry.table, move.row}; }

Bytes HoldFor(const MoveRequest& move) { return RowRef{move.row.key, RowRef::kHold}.Encode(); }

MoveId NextMove(MoveId id) { return MoveId{Raw(id) + 1}; }

}  // namespace

Status CannotWait() {
  return FailedPrecondition(
      "the change needs a row to move that the controller must approve; send it over REST");
}

StatusOr<MoveRequest> MoveToAnswer(const State& state, MoveId id) {
  std::optional<MoveRequest> move = FindMove(state, id);
  if (!move || move->offered_us == 0) {
    return NotFound(
        "move {} is not open: it may have been answered or withdrawn; list the moves again",
        Raw(id));
  }
  if (move->approval) {
    return FailedPrecondition(
        "move {} has an approval that waits as transaction {}; answer that one's moves", Raw(id),
        Raw(*move->approval));
  }
  return *std::move(move);
}

std::optional<MoveId> MoveServedBy(const State& state, PendingId id) {
  if (FindPending(state, id).value().depth == 1) return std::nullopt;
  return std::get<Approve>(WorkOf(state, id).transaction.command).move;
}

StatusOr<PendingId> Negotiation::Park(const Transaction& transaction) {
  if (WaitingTransactions(edit_.after()).size() >= limits::kWaitingTransactions) {
    return PastLimit(
        Exhausted("the transaction needs moves, and {} others wait for theirs; answer those first",
                  limits::kWaitingTransactions));
  }
  Pending pending{PendingId{edit_.Last(Serial::kPendings) + 1}};
  if (const auto* approve = std::get_if<Approve>(&transaction.command)) {
    pending.depth = Load(FindMove(edit_.after(), approve->move).value().pending).depth + 1;
    if (pending.depth > limits::kNegotiationDepth) {
      return FailedPrecondition(
          "the approval of move {} needs moves itself, past the limit of {} nested negotiations; "
          "deny the move, or make room first",
          Raw(approve->move), limits::kNegotiationDepth);
    }
    SetApproval(approve->move, pending.id);
  }
  edit_.SetLast(Serial::kPendings, Raw(pending.id));
  edit_.Put(IdOf(pending.id, RecordKind::kPendingWork),
            EncodeWork(transaction, RowsNamedBy(edit_.before(), transaction.updates)));
  Save(pending);
  DropOldOutcomes(pending.id);
  return pending.id;
}

void Negotiation::DropOldOutcomes(PendingId newest) {
  if (Raw(newest) <= limits::kPendingOutcomes) return;
  const EntityId last = IdOf(PendingId{Raw(newest) - limits::kPendingOutcomes});
  const SharedMap& old = edit_.before().entities();
  for (auto it = old.Seek(IdOf(PendingId{})); it.valid() && it.key() <= last; it.Next()) {
    if (DecodePending(it.key(), it.value()).phase != Pending::Phase::kWaiting)
      edit_.Put(EntityId(it.key()), std::nullopt);
  }
}

Status Negotiation::Ask(PendingId id, const std::vector<Move>& moves) {
  const DeviceTable& device = edit_.program()[moves.front().table];
  const TableIndex table{device.owner};
  Pending pending = Load(id);
  pending.queued_from = pending.queued_to = MoveId{edit_.Last(Serial::kMoves) + 1};
  for (const Move& move : moves) {
    const MoveRequest request{
        pending.queued_to, id,        EntryBehind(edit_.after(), table, move.row_ref.key).value(),
        move.row_ref,      move.from, move.to};
    edit_.Put(IdOf(request.id), EncodeMove(request));
    pending.queued_to = NextMove(request.id);
  }
  edit_.SetLast(Serial::kMoves, Raw(pending.queued_to) - 1);
  Save(pending);
  Offer(id);
  if (!Load(id).open.empty()) return OkStatus();
  return FailedPrecondition(
      "the transaction needs moves in table {} to addresses that only its own deletes free; send "
      "the deletes first, in a transaction of their own",
      device.name);
}

// Safe by itself, a move is safe in any order with the other open ones.
bool Negotiation::IsSafe(const MoveRequest& move) const {
  std::vector<Move> none;
  const AddressAllocator allocator(edit_, edit_.program()[move.entry.table].device_table, none);
  if (allocator.At(move.from) != move.row || allocator.At(move.to)) return false;
  if (!CheckMovable(edit_.after(), MovingRow(move), {}).ok()) return false;
  return allocator.table().memory.kind != MemoryKind::kTcam ||
         KeepsOrder(allocator, move.row, move.from, move.to);
}

void Negotiation::Offer(PendingId id) {
  Pending pending = Load(id);
  while (pending.queued_from < pending.queued_to && pending.open.size() < limits::kOpenMoves) {
    MoveRequest move = FindMove(edit_.after(), pending.queued_from).value();
    if (!IsSafe(move)) break;
    move.entry = EntryBehind(edit_.after(), move.entry.table, move.row.key).value();
    move.offered_us = now_us_;
    edit_.Put(IdOf(move.id), EncodeMove(move));
    edit_.Put(IdOf(MovingRow(move)), IdOf(move.id));
    edit_.Put(AddressRecordId(edit_.program().DeviceTableOf(move.entry.table), move.to),
              HoldFor(move));
    pending.open.insert(move.id);
    pending.queued_from = NextMove(move.id);
  }
  Save(pending);
}

void Negotiation::Refuse(const MoveRequest& move) {
  Close(move.id);
  Pending pending = Load(move.pending);
  pending.spared.insert(MovingRow(move));
  pending.denied = true;
  DropQueue(pending);
  Save(pending);
}

void Negotiation::Close(MoveId id) {
  const MoveRequest move = FindMove(edit_.after(), id).value();
  edit_.Put(IdOf(id), std::nullopt);
  edit_.Put(IdOf(MovingRow(move)), std::nullopt);
  const EntityId destination =
      AddressRecordId(edit_.program().DeviceTableOf(move.entry.table), move.to);
  if (edit_.after().entities().Find(destination) == HoldFor(move))
    edit_.Put(destination, std::nullopt);
  Pending pending = Load(move.pending);
  pending.open.erase(id);
  Save(pending);
  if (move.approval)
    Finish(*move.approval, Aborted("move {}, which it approves, is no longer needed", Raw(id)));
}

void Negotiation::DropQueue(Pending& pending) {
  for (; pending.queued_from < pending.queued_to;
       pending.queued_from = NextMove(pending.queued_from))
    edit_.Put(IdOf(pending.queued_from), std::nullopt);
}

void Negotiation::Withdraw(PendingId id) {
  const std::set<MoveId> open = Load(id).open;
  for (const MoveId move : open) Close(move);
  Pending pending = Load(id);
  pending.denied = false;
  DropQueue(pending);
  Save(pending);
}

void Negotiation::Finish(PendingId id, const Status& outcome) {
  Withdraw(id);
  const std::optional<MoveId> served = MoveServedBy(edit_.after(), id);
  if (served && FindMove(edit_.after(), *served)) SetApproval(*served, std::nullopt);
  edit_.Put(IdOf(id, RecordKind::kPendingWork), std::nullopt);
  Save({id, outcome.ok() ? Pending::Phase::kCommitted : Pending::Phase::kFailed,
        edit_.after().revision(), outcome});
}

void Negotiation::SetApproval(MoveId id, std::optional<PendingId> approval) {
  MoveRequest move = FindMove(edit_.after(), id).value();
  move.approval = approval;
  move.offered_us = now_us_;
  edit_.Put(IdOf(id), EncodeMove(move));
}

}  // namespace interlock
