// Finds the update at fault when a table overflows. Room is checked for a whole edit at once, where
// no update is in hand, so the error tells what was lacking.
#pragma once

#include <cstdint>

#include "model/base/status.h"
#include "model/intent/edit.h"

namespace interlock {

// Records that this part of a table or profile has room for only so many new rows.
Status WithRoom(TablePart part, uint16_t owner, int64_t room, Status status);
// Records that the row with this key has found no place.
Status WithUnplacedRow(const DeviceTable& table, BytesView key, Status status);

// Gives such an error to the update of that row, or else to the first whose rows do not fit after
// those of the earlier updates. Any other status stays as it is.
Status InOverflowingUpdate(const Edit& edit, const Status& status);

}  // namespace interlock
