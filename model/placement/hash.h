// Places a row in a hash memory, by the shortest chain of moves between rows' buckets.
#pragma once

#include "model/placement/floor.h"

namespace interlock {

// Returns false, having changed nothing, if a search of limits::kHashSearchBuckets finds no chain.
bool PlaceInHash(Floor& floor, const Tenant& tenant);

}  // namespace interlock
