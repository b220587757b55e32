// Picks a value for each `$name` of a transaction.
#pragma once

#include <map>
#include <span>
#include <vector>

#include "model/base/status.h"
#include "model/intent/state.h"
#include "model/intent/transaction.h"

namespace interlock {

struct FilledPlaceholders {
  std::vector<Picked> names;          // In the order of first use.
  std::map<size_t, Entity> entities;  // By position, for the updates that had placeholders.
};

// A name is defined where it is the id or part of the key of something that is inserted. Its value
// is 1 or more, fits every place that uses the name, and is free wherever it is defined: in the
// state, including what the transaction deletes, and among the transaction's own values. A string
// field gets that number in decimal. The name of a hit index is only checked, since its value comes
// with the entry's place.
StatusOr<FilledPlaceholders> FillPlaceholders(const State& state, std::span<const Update> updates);

}  // namespace interlock
