// Layout 3: finds each group a contiguous range of slots.
//
// A group grows in place if the next slots are free, or else is copied to a gap. If no gap is large
// enough, other ranges slide first: for one such group the fewest slots that will do, and for
// several each range once at most. A slide needs no spare room: where its old and new ranges
// overlap, the slots hold members of that group all along.
//
// The work for each group is logarithmic. Once there is no room above the highest range, an edit
// also walks the profile's groups, twice at most.
#pragma once

#include <vector>

#include "model/base/status.h"
#include "model/intent/edit.h"
#include "model/intent/transaction.h"

namespace interlock {

// Sets Group::first_slot in the edit. Returns the slides: changes of the old state, which must
// reach the device one after the other and before the edit's own.
// With `fit_only`, it only checks the room of the tables for which RangesAlwaysFit().
StatusOr<std::vector<Change>> PlaceRanges(Edit& edit, Mode mode, bool fit_only);

// Whether the table holds the slots of ranges, and takes any of them that there is room for.
bool RangesAlwaysFit(const Program& program, DeviceTableIndex table);

}  // namespace interlock
