// Joins batches, for a device on which each batch costs a round trip.
#pragma once

#include "model/device/plan.h"

namespace interlock {

// Within a stage, a write must wait only for the earlier writes of its table whose keys overlap its
// own. Only for keyed memories.
Plan Coalesced(const Program& program, Plan plan);

}  // namespace interlock
