// Places new rows in a TCAM or a hash memory that has as many free addresses.
#pragma once

#include <span>

#include "model/base/status.h"
#include "model/placement/floor.h"

namespace interlock {

// After a refusal the floor is half changed. `rows_leave` says that the transaction frees addresses
// later, which makes for another cure.
Status PlaceArrivals(Floor& floor, std::span<const Tenant> tenants, bool rows_leave);
// Heeds no order and no buckets, for an edit that will not be committed.
void PlaceAnywhere(Floor& floor, std::span<const Tenant> tenants);

}  // namespace interlock
