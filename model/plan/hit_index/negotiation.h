// Changes the records of pending.h, and keeps them true to each other and to the held addresses.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "model/base/status.h"
#include "model/intent/edit.h"
#include "model/intent/hit_index/pending.h"
#include "model/placement/address_allocator.h"

namespace interlock {

// The refusal of a transaction that needs a move to be approved, and may not wait for that.
Status CannotWait();

// Refuses unless the move awaits an answer.
StatusOr<MoveRequest> MoveToAnswer(const State& state, MoveId id);
// The move that a waiting transaction approves, if it is an approval.
std::optional<MoveId> MoveServedBy(const State& state, PendingId id);

class Negotiation {
 public:
  Negotiation(Edit& edit, int64_t unix_time_us) : edit_(edit), now_us_(unix_time_us) {}

  // Makes a transaction wait. It has no moves yet.
  StatusOr<PendingId> Park(const Transaction& transaction);
  // Queues the moves that a waiting transaction needs, and offers the first ones.
  Status Ask(PendingId id, const std::vector<Move>& moves);
  // Offers queued moves, in their order, for as long as each one is safe by itself.
  void Offer(PendingId id);

  void Refuse(const MoveRequest& move);
  // Ends an open move, whether its row has moved, has gone or stays.
  void Close(MoveId id);
  // Takes all of a transaction's moves back, before it is planned again.
  void Withdraw(PendingId id);
  // With OK, as committed. If a failed one is an approval, its move awaits an answer again.
  void Finish(PendingId id, const Status& outcome);

  // Ties a move to the approval that waits, or unties it.
  void SetApproval(MoveId id, std::optional<PendingId> approval);
  void Save(const Pending& pending) { edit_.Put(IdOf(pending.id), EncodePending(pending)); }

 private:
  Pending Load(PendingId id) const { return FindPending(edit_.after(), id).value(); }
  bool IsSafe(const MoveRequest& move) const;
  void DropQueue(Pending& pending);
  void DropOldOutcomes(PendingId newest);

  Edit& edit_;
  const int64_t now_us_;
};

}  // namespace interlock
