// Ordering: arranges row writes so that no packet is harmed between any two of them.
//
// Rows point only at tables of a lower rank. So rows are added and changed from the lowest rank
// up, and deleted from the highest down, with a stage for each rank. Within a table, inserts go by
// falling precedence, then modifies, then deletes by rising precedence, so a key goes straight
// from its old row to its new one.
//
// The order depends on the rows alone. Ordering what is left of a plan that was cut short
// therefore gives the rest of that plan.
#pragma once

#include <functional>
#include <vector>

#include "model/base/status.h"
#include "model/intent/transaction.h"
#include "model/plan/plan.h"

namespace interlock {

// How many rows a device table holds before the writes.
using RowsUsed = std::function<int64_t(DeviceTableIndex)>;

// Refuses if a table would end up too full. If it only lacks the room to hold old and new rows at
// once, a hitless plan is refused, and in the other modes that table's deletes go first.
StatusOr<Plan> Order(const Program& program, std::vector<Write> writes, const RowsUsed& rows_used,
                     Mode mode);

}  // namespace interlock
