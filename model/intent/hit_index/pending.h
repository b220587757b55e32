// The records of negotiation: transactions that wait for moves, and those moves.
//
// All of a transaction's moves are planned at once and numbered in their order. The first ones are
// open, which means offered to the controller, and the rest are queued. While a move is open, a
// address record holds its destination and a record of RecordKind::kMovingRow holds its id under
// its row's name.
#pragma once

#include <cstdint>
#include <optional>
#include <set>
#include <vector>

#include "model/intent/hit_index/named_rows.h"
#include "model/intent/state.h"

namespace interlock {

struct MoveRequest {
  MoveId id{};
  PendingId pending{};  // The transaction that needs it.
  Entry entry;          // Whose row it is, as it stood when the move was planned.
  RowRef row;
  Address from = 0;
  Address to = 0;
  int64_t offered_us = 0;  // Unix time; 0 while it is queued.
  // An approval that waits for moves of its own.
  std::optional<PendingId> approval;

  bool awaits_answer() const { return offered_us != 0 && !approval; }
};

// A row of some table, whatever its address.
using RowName = std::pair<TableIndex, RowRef>;

struct Pending {
  enum class Phase : uint8_t { kWaiting, kCommitted, kFailed };

  PendingId id{};
  Phase phase = Phase::kWaiting;
  Revision revision = 0;  // Once committed; that event has the answer.
  Status error;           // Once failed.

  // The rest is of a waiting one.
  int depth = 1;  // An approval is one deeper than the transaction that it serves.
  std::set<MoveId> open;
  MoveId queued_from{};
  MoveId queued_to{};        // Past the end.
  std::set<RowName> spared;  // Rows that it may not ask for, or not again.
  bool denied = false;       // A move was denied since it was last planned.

  bool can_resume() const { return phase == Phase::kWaiting && (open.empty() || denied); }
};

EntityId IdOf(MoveId id);
// Of the Pending, or with RecordKind::kPendingWork of its transaction, which is kept while it
// waits.
EntityId IdOf(PendingId id, RecordKind kind = RecordKind::kPending);
EntityId IdOf(const RowName& moving_row);

Bytes EncodeMove(const MoveRequest& move);
MoveRequest DecodeMove(BytesView id, BytesView record);
Bytes EncodePending(const Pending& pending);
Pending DecodePending(BytesView id, BytesView record);
// What is kept of a transaction while it waits: the updates, the mode, `explain`, whether it is
// declarative, and the move of an approval.
struct Work {
  Transaction transaction;
  std::vector<NamedRow> named_rows;
};
Bytes EncodeWork(const Transaction& transaction, std::span<const NamedRow> named_rows);
Work DecodeWork(BytesView record);
Work WorkOf(const State& state, PendingId waiting);

std::optional<MoveRequest> FindMove(const State& state, MoveId id);
std::optional<Pending> FindPending(const State& state, PendingId id);
// The open move of a row.
std::optional<MoveId> MoveOf(const State& state, const RowName& row);
// Oldest first.
std::vector<Pending> WaitingTransactions(const State& state);
// The moves that await an answer, by rising id.
std::vector<MoveRequest> OfferedMoves(const State& state);
std::vector<MoveRequest> OfferedMoves(const State& state, PendingId id);

}  // namespace interlock
