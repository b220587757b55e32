// The room that packets may fill with entries, and which of their changes the intent takes.
#pragma once

#include <span>
#include <vector>

#include "model/device/live_entries.h"
#include "model/intent/state.h"

namespace interlock {

// One for each table that learns.
std::vector<Allowance> AllowancesIn(const std::shared_ptr<const State>& state);

// Of the updates of a Learn command, the inserts that may still be made, and the deletes of entries
// that are learned and unchanged. So the controller wins each race.
std::vector<Update> UpdatesStillDue(const State& state, std::span<const Update> updates);

}  // namespace interlock
