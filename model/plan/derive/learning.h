// The room that packets may fill with entries, and which of their changes the intent takes.
#pragma once

#include <span>
#include <vector>

#include "model/intent/state.h"

namespace interlock {

// The rows of a table that are free and not kept for the controller.
int64_t RoomToLearn(const State& state, TableIndex table);

// Whether a packet may add the key: nothing holds it, and the table's memory has a place for it.
bool MayLearn(const State& state, TableIndex table, BytesView key);

// Of the updates of a Learn command, the inserts that may still be made, and the deletes of entries
// that are learned and unchanged. So the controller wins each race.
std::vector<Update> UpdatesStillDue(const State& state, std::span<const Update> updates);

}  // namespace interlock
