// Finds the row that a key matches, on any backend.
#pragma once

#include "daemon/backend/backend.h"

namespace interlock {

// Asks the device if it has a RowLookup, and otherwise searches the rows that it reads. Among
// overlapping rows of one priority, the device's own choice may then be another.
StatusOr<Matched> BestRow(Backend& backend, const Program& program, DeviceTableIndex index,
                          std::span<const Bytes> key);

}  // namespace interlock
