// Lowering: the device rows that stand for intent. Profiles and selectors become plain tables.
//
// It chooses nothing: rows follow from the records, with the ports that are down laid over them.
// Those only ever take rows away or change their arguments, so they need no room.
#pragma once

#include <span>
#include <vector>

#include "model/base/shared_map.h"
#include "model/intent/slots.h"
#include "model/intent/state.h"
#include "model/plan/plan.h"

namespace interlock {

// All that a device's rows follow from.
struct Situation {
  const State& state;
  const PortSet& down;
};

// The writes, in no safe order yet, that take some entities from one situation to another. They
// include those of the entries that hold a changed group's size.
std::vector<Write> Lower(const Situation& before, const Situation& after,
                         std::span<const Change> changes);

// Every row that a situation asks for: for each device table, EncodeRow() by packed key.
std::vector<SharedMap> LowerAll(const Situation& situation);

}  // namespace interlock
