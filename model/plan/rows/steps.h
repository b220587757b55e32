// A transaction reaches the device as a series of steps, each from one sound state to the next.
//
// Most are a single step. Before it come those that make way: deletes that must go first, a step
// for each move of a row that has a hit index, and the slides of ranges.h.
#pragma once

#include <vector>

#include "model/device/plan.h"
#include "model/intent/edit.h"
#include "model/intent/intent_changes.h"
#include "model/placement/address_allocator.h"
#include "model/plan/rows/lower.h"
#include "model/plan/rows/room.h"

namespace interlock {

struct Step {
  std::vector<Change> changes;
  std::vector<Move> moves;  // Of rows that have no hit index.
  BreakBeforeMakeTables break_before_make;
};

// Appends a step's writes, which Lower() gave, to a plan.
void AddToPlan(const Step& step, const DesiredState& before, const State& after,
               std::vector<Write> writes, Plan& plan);

// Each is null if the device has no such rule.
struct DeviceChecks {
  DeviceRule update;
  ChangesRule changes;
};

struct Steps {
  State state;  // After the steps so far, at the revision before them.
  Mode mode = Mode::kHitless;
  std::vector<Step> steps;
  Plan plan;            // With all ports up.
  Shortcuts shortcuts;  // With `fit_only`, the plan stays empty.
  Footprint footprint;
  DeviceChecks device_checks;
  // Not for what is on the device or in the store already, such as entries that packets have added.
  bool checks_constraints = false;
  bool allows_empty_groups = true;  // As in Transaction.
  size_t most_errors = 1;           // A refusal names up to so many bad updates.

  // Lowers an edit of `state`, places its rows and orders its writes. That uses the edit up.
  Status Add(Edit& edit);
};

}  // namespace interlock
