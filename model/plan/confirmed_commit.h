// Plans transactions around a change that must be confirmed.
//
// While one waits, its undo can be planned on every state, and would lose nothing that another
// transaction wrote. A transaction that would break either promise is refused.
#pragma once

#include <functional>

#include "model/plan/planner.h"

namespace interlock {

// Plans what a transaction does to the intent, and knows nothing of waits.
using IntentPlanner = std::function<StatusOr<Planned>(const State&, const Transaction&)>;

// Adds the step that begins or ends a wait. With `device_judges_changes`, the device has a rule
// about several entities, so any change may stand in the way of an undo.
StatusOr<Planned> PlanWithConfirmation(const State& state, const Transaction& transaction,
                                       int64_t unix_time_us, bool device_judges_changes,
                                       const IntentPlanner& plan);

}  // namespace interlock
