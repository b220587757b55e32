// Folds a transaction's updates into one change for each entity that they touch.
#pragma once

#include <span>
#include <vector>

#include "model/base/status.h"
#include "model/intent/state.h"
#include "model/intent/transaction.h"

namespace interlock {

struct Draft {
  std::vector<Change> changes;  // In the order of first touch; none leaves its entity as it was.
  std::vector<size_t> updates;  // For each change, the last update that had a part in it.
  std::vector<Picked> names;
};

// Checks each update by itself and against the earlier ones of the same entity, and makes the
// choices that go into the records: `$name` values, slots and arrivals. References stay unchecked.
StatusOr<Draft> DraftChanges(const State& state, std::span<const Update> updates);

}  // namespace interlock
