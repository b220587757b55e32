// Layout 3: finds each group a contiguous range of slots.
//
// A group grows in place if the next slots are free, or else is copied to a gap. If no gap is large
// enough, the fewest slots that will do slide together first. A slide needs no spare room: where
// its old and new ranges overlap, the slots hold members of that group all along.
//
// The work is logarithmic while there is room above the highest range, and otherwise linear in the
// profile's groups.
#pragma once

#include <vector>

#include "model/base/status.h"
#include "model/intent/edit.h"
#include "model/intent/transaction.h"

namespace interlock {

// Sets Group::first_slot in the edit. Returns the slides: changes of the old state, which must
// reach the device one after the other and before the edit's own.
StatusOr<std::vector<Change>> PlaceRanges(Edit& edit, Mode mode);

}  // namespace interlock
