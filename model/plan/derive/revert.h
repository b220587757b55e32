// A past state as a description, in the sense of diff.h.
#pragma once

#include <optional>
#include <vector>

#include "model/intent/state.h"

namespace interlock {

// Both states have one program. Hit indexes become hidden names, except under the explicit policy.
std::vector<Update> DescribePast(const State& state, const State& past);

// The same for one of its records. Absent for what no transaction can write.
std::optional<Update> DescribePast(const State& state, const State& past, BytesView id,
                                   BytesView record);

// Entries that are written again in this order keep the winner of each tie of priority.
void SortByInsertOrder(std::vector<Update>& updates);

}  // namespace interlock
