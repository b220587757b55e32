// Which rows of a table with a hit index cannot move, and why.
#pragma once

#include <set>

#include "model/base/status.h"
#include "model/intent/hit_index/pending.h"

namespace interlock {

// What a transaction brings to the question.
struct MoveContext {
  std::set<RowName> spared;  // As in Pending.
  std::set<MoveId> serves;   // The move that it approves, and those that wait for that one.
};

// OK if the row may move. Otherwise the refusal of a transaction that needs it to.
Status CheckMovable(const State& state, const RowName& row, const MoveContext& move_context);

}  // namespace interlock
