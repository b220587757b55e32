// Compares a device with the intent, and plans the way from one to the other.
#pragma once

#include <functional>
#include <vector>

#include "model/base/shared_map.h"
#include "model/base/status.h"
#include "model/device/plan.h"
#include "model/plan/rows/lower.h"

namespace interlock {

// The writes that give a device with `rows` what the desired state asks for. It reads all of both.
std::vector<Write> Difference(const DesiredState& desired, const std::vector<SharedMap>& rows);
// The writes that turn some rows into others.
std::vector<Write> DifferenceOfRows(const Program& program, const std::vector<SharedMap>& rows,
                                    const std::vector<SharedMap>& wanted);

// Such writes in order: hitless where there is room. `rows_used` gives a table's rows before them.
StatusOr<Plan> OrderRepair(const Program& program, std::vector<Write> writes,
                           const std::function<int64_t(DeviceTableIndex)>& rows_used);
// The whole difference in that order.
StatusOr<Plan> PlanRepair(const DesiredState& desired, const std::vector<SharedMap>& rows);

}  // namespace interlock
