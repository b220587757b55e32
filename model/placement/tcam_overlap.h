// Places rows in a TCAM in the order of overlaps.
//
// Of two rows that some key matches, the one of higher precedence has the lower address, after
// every single move. Other rows stand in any order.
#pragma once

#include <optional>
#include <span>

#include "model/base/status.h"
#include "model/placement/address_allocator.h"

namespace interlock {

// The memory must have room. Returns false if immovable rows are in the way, and refuses a batch
// that takes too many moves. Either leaves the allocator half changed.
StatusOr<bool> PlaceByOverlap(AddressAllocator& allocator, std::span<const RowRef> row_refs);
// A blocker of a new row, if some row has to move for it. The memory must have room.
std::optional<RowRef> BlockerInTheWay(const AddressAllocator& allocator, const RowRef& row_ref);
// Whether a row may go to a free address, from another one or as a new row.
bool PassesNoBlocker(const AddressAllocator& allocator, const RowRef& row_ref,
                     std::optional<Address> from, Address to);

}  // namespace interlock
