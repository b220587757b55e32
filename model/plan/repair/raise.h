// Raising, the reverse of lowering: the intent that a device's rows stand for.
#pragma once

#include <vector>

#include "model/base/status.h"
#include "model/device/inventory.h"
#include "model/intent/state.h"

namespace interlock {

// Upserts that keep the device's ids, slots and ranges. They leave out what the program starts
// with. No rule is checked, and a row that no entity accounts for is passed over.
StatusOr<std::vector<Update>> Raise(const Program& program, const Inventory& inventory);

// An error names the first row that the daemon would have to write, to give a device with `rows`
// this intent.
Status CheckLowersTo(const State& state, const std::vector<SharedMap>& rows);

}  // namespace interlock
