// Leads from the rows of a lookup back to the entry and the member that they stand for.
//
// The rows may be older or newer than the state, as during a commit. What the state does not
// account for stays unnamed.
#pragma once

#include <optional>

#include "model/device/data_plane.h"
#include "model/intent/state.h"

namespace interlock {

// Both are as in IntentNames.
void NameStep(const State& state, PacketStep& step);
std::optional<Handle> HandleAtIndex(const State& state, TableIndex table, uint64_t hit_index);

// The group that an entry names, or that stands for its list of actions.
std::optional<Group> GroupOfEntry(const State& state, const Entry& entry);

}  // namespace interlock
