// Lowering: the device rows that stand for intent. Profiles and selectors become plain tables.
//
// Rows follow from an entity's record alone, in which every choice has been made.
#pragma once

#include <span>
#include <vector>

#include "model/base/shared_map.h"
#include "model/intent/state.h"
#include "model/plan/plan.h"

namespace interlock {

// The writes that changes need, in no safe order yet.
std::vector<Write> Lower(const Program& program, std::span<const Change> changes);

// Every row that the state asks for: for each device table, EncodeRow() by packed key.
std::vector<SharedMap> LowerAll(const State& state);

}  // namespace interlock
