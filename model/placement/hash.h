// Places a row in a hash memory, by the shortest chain of moves between rows' buckets.
#pragma once

#include "model/placement/address_allocator.h"

namespace interlock {

// Returns false, having changed nothing, if a search of limits::kHashSearchBuckets finds no chain.
bool PlaceInHash(AddressAllocator& allocator, const RowRef& row_ref);

}  // namespace interlock
