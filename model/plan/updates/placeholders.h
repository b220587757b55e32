// Picks a value for each `$name` of a transaction.
#pragma once

#include <map>
#include <span>
#include <vector>

#include "model/base/error_list.h"
#include "model/base/status.h"
#include "model/intent/state.h"
#include "model/intent/transaction.h"

namespace interlock {

struct FilledPlaceholders {
  std::vector<Picked> names;          // In the order of first use.
  std::map<size_t, Entity> entities;  // By position, for the sound updates with placeholders.
};

// A name is defined where it is the id or part of the key of something that is inserted. Its value
// is 1 or more, fits every place that uses the name, and is free wherever it is defined: in the
// state, including what the transaction deletes, and among the transaction's own values. A string
// field gets that number in decimal. The name of a hit index is only checked, since its value comes
// with the entry's place. An update that cannot be filled gets an error in `errors`, and no entity.
StatusOr<FilledPlaceholders> FillPlaceholders(const State& state, std::span<const Update> updates,
                                              ErrorList& errors);

}  // namespace interlock
