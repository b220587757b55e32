// Places new rows in a TCAM or a hash memory that has as many free addresses.
#pragma once

#include <span>

#include "model/base/status.h"
#include "model/placement/address_allocator.h"

namespace interlock {

// After a refusal the allocator is half changed. `rows_leave` says that the transaction frees
// addresses later, which makes for another cure.
Status PlaceInMemory(AddressAllocator& allocator, std::span<const RowRef> row_refs,
                     bool rows_leave);
// Heeds no order and no buckets, for an edit that will not be committed.
void PlaceAnywhere(AddressAllocator& allocator, std::span<const RowRef> row_refs);

}  // namespace interlock
