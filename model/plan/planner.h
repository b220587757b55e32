// The planner: a state and a transaction go in, the next state and its plan come out.
//
// It is pure: no I/O, clock or thread, and the same input gives the same plan. Its time follows
// what the transaction touches, times the logarithm of the state's size.
#pragma once

#include <memory>
#include <string>
#include <vector>

#include "model/base/status.h"
#include "model/intent/slots.h"
#include "model/intent/state.h"
#include "model/intent/transaction.h"
#include "model/place/floor.h"
#include "model/plan/plan.h"
#include "model/plan/room.h"

namespace interlock {

// One of the changes that reach the device in turn. A transaction is a single step, unless groups
// must slide first (see ranges.h).
struct Step {
  State before;
  State after;
  std::vector<Change> changes;
  std::vector<Move> moves;
  CrampedTables cramped;
};

struct Planned {
  State state;  // At the next revision.
  std::vector<Picked> names;
  std::vector<std::string> warnings;
  std::vector<Step> steps;
  Plan plan;
  PortSet down;  // The ports that `plan` takes to be down.

  // What the journal holds: the steps' changes, one after the other.
  std::vector<Change> Changes() const;
};

// Looks at the transaction's updates and mode alone. An error names its update with InUpdate().
StatusOr<Planned> PlanTransaction(const State& state, const Transaction& transaction);

// Port state is not intent: a transaction is planned with all ports up, so that it fits whatever
// they do. This makes its plan again for a device on which some are down.
void LayPortsOver(Planned& planned, const PortSet& down);
// The writes that take members out of their groups and put them back when the ports change.
Plan PlanPortChange(const State& state, const PortSet& before, const PortSet& after);

// The state after loading `program`: its initial entries, and all of the old intent, carried over
// by name. Refuses, naming the entity, if some does not fit. The plan starts from
// empty tables. The first program is revision 0.
StatusOr<Planned> PlanProgram(const State& state, std::shared_ptr<const Program> program);

}  // namespace interlock
