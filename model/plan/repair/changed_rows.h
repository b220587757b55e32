// The rows that a step has changed, worked out from the journal's changes alone.
#pragma once

#include <span>
#include <vector>

#include "model/plan/rows/lower.h"

namespace interlock {

// One write for each place whose row differs between the two states, in no safe order. A row that
// has moved is deleted and inserted. The work follows the changes, and not the size of the states.
std::vector<Write> ChangedRows(const DesiredState& before, const State& after,
                               std::span<const Change> changes);

// Adds those writes to a plan that packets must not see before its end.
void AddHeldStep(const DesiredState& before, const State& after, std::span<const Change> changes,
                 Plan& plan);

}  // namespace interlock
