// Refuses the changes that would break a check.
#pragma once

#include <functional>

#include "daemon/engine/checks/checker.h"

namespace interlock {

// OK if no check is broken. Otherwise it is about the first, and has its name and story.
Status RefusalOf(const JudgedChange& judged);

struct GuardedPlan {
  Planned planned;
  JudgedChange checks;
};

using Planner = std::function<StatusOr<Planned>(const Transaction&)>;

// Plans a transaction on `state` and judges the checks. A refusal names the first update that bears
// on the check, if it can. With `continue_on_error`, such updates are left out and the rest is
// planned again. The daemon's own transactions are judged, but never refused.
StatusOr<GuardedPlan> PlanGuarded(Checker& checker, const std::shared_ptr<const State>& state,
                                  const Transaction& transaction, const Planner& plan);

}  // namespace interlock
