// Placing: gives the rows of addressed memories their addresses, and spells writes with them.
#pragma once

#include <vector>

#include "model/placement/address_allocator.h"
#include "model/plan/rows/lower.h"
#include "model/plan/rows/room.h"

namespace interlock {

// Records in the edit where the writes' rows go, unless they have a hit index (see indexer.h), and
// returns the moves that make room for them. A break-before-make table's deletes free their
// addresses first. Outside hitless mode, a hash memory that has no room beside its old rows joins
// the break-before-make ones.
StatusOr<std::vector<Move>> PlaceRows(const std::vector<Write>& writes, Mode mode,
                                      BreakBeforeMakeTables& break_before_make, Edit& edit,
                                      Shortcuts shortcuts);

// Replaces each write to an addressed memory by one for each of its rows, and adds two for each
// move: the copy, and then the clearing of the original. A row that the ports' state has taken
// away keeps its address, and moves without a write; so does a reserved one, which is left out.
void AddressWrites(const DesiredState& before, const State& after, const std::vector<Move>& moves,
                   const BreakBeforeMakeTables& break_before_make, std::vector<Write>& writes);

// Leaves out the reserved rows, as that function does.
void DropReservedRows(std::vector<Write>& writes);

// Every row that a desired state asks for: for each device table, EncodeRow() by Write::Place().
std::vector<SharedMap> DeviceImage(const DesiredState& desired);

}  // namespace interlock
