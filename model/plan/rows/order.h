// Ordering: arranges row writes so that no packet is harmed between any two of them.
//
// Rows point only at tables of a lower rank. So rows are added and changed from the lowest rank
// up, and deleted from the highest down, with a stage for each rank. Within a table, moves come
// first, then inserts by falling precedence, then modifies, then deletes by rising precedence, so a
// key goes straight from its old row to its new one.
//
// The order depends on the rows alone. Ordering what is left of a plan that was cut short
// therefore gives the rest of that plan.
#pragma once

#include <vector>

#include "model/device/plan.h"
#include "model/plan/rows/room.h"

namespace interlock {

// Appends the stages to `plan`. A break-before-make table's deletes go before everything else.
void Order(const Program& program, std::vector<Write> writes,
           const BreakBeforeMakeTables& break_before_make, Plan& plan);

}  // namespace interlock
