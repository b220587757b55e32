// Places new rows in a TCAM or a hash memory that has as many free addresses.
#pragma once

#include <optional>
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

// In a TCAM of either order that has room: a row that is in a new row's way, if any has to move.
std::optional<RowRef> RowThatMustMove(const AddressAllocator& allocator, const RowRef& row_ref);
// Whether a row of such a TCAM may go to a free address, from another one or as a new row.
bool KeepsOrder(const AddressAllocator& allocator, const RowRef& row_ref,
                std::optional<Address> from, Address to);

}  // namespace interlock
