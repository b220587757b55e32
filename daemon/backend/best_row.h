// A lookup in rows that were read, for a device that cannot be asked for one. Pure.
#pragma once

#include "daemon/backend/backend.h"

namespace interlock::p4device {

// Among overlapping rows of one priority, the device's own choice may be another.
StatusOr<Matched> BestRow(const DeviceTable& table, const SharedMap& rows,
                          std::span<const Bytes> key);

}  // namespace interlock::p4device
