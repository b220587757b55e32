// Tells a user why no packet has what was asked for.
#pragma once

#include <vector>

#include "model/packet/goal.h"

namespace interlock::packets {

// For goals that contradict each other. Searches again without each in turn, so that the error
// names only those that take part.
Status ExplainConflict(const Program& program, const ValueSetSource& value_sets,
                       std::vector<Goal> goals);

}  // namespace interlock::packets
