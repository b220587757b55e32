// The routes and nexthops that the kernel holds in the daemon's place. It only reads.
#pragma once

#include <string>

#include "daemon/backend/linux/objects.h"
#include "model/device/inventory.h"

namespace interlock::kernel {

// As RowDump::ExistingRows(). An object that no row can describe is named in a comment.
StatusOr<std::string> DumpRows(Objects& objects);

// As RowDump::TakeInventory().
StatusOr<Inventory> InventoryOf(Objects& objects, const Program& program);

}  // namespace interlock::kernel
