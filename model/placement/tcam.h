// Places rows in a TCAM, where the lowest matching address wins.
//
// Precedence falls as addresses rise, after every single move. The rows of one precedence are a
// band, within which the order is free; so a free address crosses a band with one move.
#pragma once

#include <optional>
#include <set>
#include <span>

#include "model/placement/floor.h"

namespace interlock {

// One row, with at most one move for each band. The memory must have room.
void PlaceOneInTcam(Floor& floor, const Tenant& tenant);
// The nearest row that would have to move for a new one. The memory must have room.
std::optional<Tenant> RowInTheWay(const Floor& floor, const Tenant& tenant);
// An anchored row that keeps a free address from reaching a new row, if each side of its window
// that has one is barred like that. It looks only at the `suspects`, and not at the rows between.
std::optional<Tenant> AnchorInTheWay(const Floor& floor, const Tenant& tenant,
                                     const std::set<Address>& suspects);
// Several rows, with the fewest moves that there can be. The memory must have room. Only this one
// heeds anchors; it returns false, and leaves the floor half changed, if they bar every way.
bool PlaceBatchInTcam(Floor& floor, std::span<const Tenant> tenants);

// Where a row of some precedence may stand without a move: after the last higher row, and before
// the first lower one.
struct Window {
  Address low = 0;
  Address high = 0;              // Past the end.
  std::optional<Address> first;  // The first row of its own band.
};

Window WindowFor(const Floor& floor, int32_t precedence);
// One past the last row whose precedence is at least this; 0 if there is none.
Address BandEnd(const Floor& floor, int64_t precedence);

}  // namespace interlock
