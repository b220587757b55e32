// Finishes the plans that a crash cut short, from wherever the device stands.
//
// Writing the difference to the newest state is safe only within one step. A later step may use a
// slot or an id again that an earlier one had to free first.
#pragma once

#include <functional>
#include <optional>

#include "model/plan/repair/reconcile.h"

namespace interlock {

// Each call gives the changes of one step, from the newest back, and then nothing.
using EarlierSteps = std::function<std::optional<std::vector<Change>>()>;

// The rest of the step that the device is in, and all later ones. PlanRepair() if it is in none.
StatusOr<Plan> PlanResume(const DesiredState& desired, const std::vector<SharedMap>& rows,
                          const EarlierSteps& earlier);
// The same for a device that is known to differ from the desired state by these writes alone, so
// that the work follows the steps and not the state. The program must have no addressed memory.
StatusOr<Plan> PlanResumeFrom(const DesiredState& desired, std::vector<Write> difference,
                              const EarlierSteps& earlier);

}  // namespace interlock
