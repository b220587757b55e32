// Compares a device with the intent, and plans the way from one to the other.
#pragma once

#include <vector>

#include "model/base/shared_map.h"
#include "model/base/status.h"
#include "model/device/plan.h"
#include "model/plan/rows/lower.h"

namespace interlock {

// The writes that give a device with `rows` what the desired state asks for. It reads all of both.
std::vector<Write> Difference(const DesiredState& desired, const std::vector<SharedMap>& rows);

// Those writes in order: hitless where there is room.
StatusOr<Plan> PlanRepair(const DesiredState& desired, const std::vector<SharedMap>& rows);

}  // namespace interlock
