// Places rows in a TCAM in the order of priorities. The lowest matching address wins.
//
// Precedence falls as addresses rise, after every single move. The rows of one precedence are a
// band, within which the order is free; so a free address crosses a band with one move.
#pragma once

#include <optional>
#include <set>
#include <span>

#include "model/placement/address_allocator.h"

namespace interlock {

// One row, with at most one move for each band. The memory must have room.
void PlaceOneInTcam(AddressAllocator& allocator, const RowRef& row_ref);
// The nearest row that would have to move for a new one. The memory must have room.
std::optional<RowRef> RowInTheWay(const AddressAllocator& allocator, const RowRef& row_ref);
// An immovable row that keeps free addresses from reaching a new row, if too few are left for it
// and the parts before it. It looks only at the `suspects`, and not at the rows between.
std::optional<RowRef> ImmovableRowInTheWay(const AddressAllocator& allocator, const RowRef& row_ref,
                                           const std::set<Address>& suspects);
// Several rows, with the fewest moves that there can be. The memory must have room. Only this one
// heeds immovable rows; it returns false, and leaves the allocator half changed, if they bar every
// way.
bool PlaceBatchInTcam(AddressAllocator& allocator, std::span<const RowRef> row_refs);

// Where a row of some precedence may stand without a move: after the last higher row, and before
// the first lower one.
struct Window {
  Address low = 0;
  Address high = 0;              // Past the end.
  std::optional<Address> first;  // The first row of its own band.
};

Window WindowFor(const AddressAllocator& allocator, int32_t precedence);
// One past the last row whose precedence is at least this; 0 if there is none.
Address BandEnd(const AddressAllocator& allocator, int64_t precedence);

}  // namespace interlock
