// Takes updates through the planner's passes: draft, check, lower, place and order.
#pragma once

#include <span>
#include <string>
#include <vector>

#include "model/plan/rows/steps.h"
#include "model/plan/updates/draft.h"

namespace interlock {

struct Passed {
  Steps steps;
  Drafted drafted;
  std::vector<std::string> warnings;
  // The moves that the controller must approve first. If there are any, the rest is void.
  std::vector<Move> asked;
};

// Goes on from `steps`. `given` is the program's own, and may point at nothing.
//
// Outside hitless mode, updates that fail or need moves are tried once more with the deletes of
// indexed tables in a step before them, which frees those addresses and handles.
StatusOr<Passed> RunPasses(const Steps& steps, std::span<const Update> updates,
                           const Placing& placing, std::span<const Change> given = {});

}  // namespace interlock
