// The undo records of model/intent/confirmation.h: how they are made, and the updates that they
// give.
//
// The work follows the size of the change, and needs no earlier state.
#pragma once

#include <span>
#include <vector>

#include "model/plan/derive/diff.h"

namespace interlock {

// The changes that add an undo record for each of the entities, which differ between the states.
std::vector<Change> UndoRecordsFor(const State& before, const State& after,
                                   std::span<const EntityId> entities);
// The changes that remove all undo records.
std::vector<Change> DropUndoRecords(const State& state);

// Brings back the entities that have an undo record, and leaves all others as they are.
StatusOr<Diff> UpdatesToUndo(const State& state);

}  // namespace interlock
