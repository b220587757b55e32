// The planner: a state and a transaction go in, the next state and its plan come out.
//
// It is pure: no I/O, clock or thread, and the same input gives the same plan. Its time follows
// what the transaction touches, times the logarithm of the state's size.
#pragma once

#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "model/base/status.h"
#include "model/device/inventory.h"
#include "model/device/plan.h"
#include "model/intent/hit_index/pending.h"
#include "model/intent/slots.h"
#include "model/intent/state.h"
#include "model/intent/transaction.h"
#include "model/plan/derive/diff.h"
#include "model/plan/rows/port_dependence.h"
#include "model/plan/rows/steps.h"

namespace interlock {

struct Planned {
  State before;
  State state;  // At the next revision.
  std::vector<Picked> names;
  std::vector<Grant> grants;
  std::vector<std::string> warnings;
  std::vector<std::string> violations;  // Of constraints that only warn.
  std::vector<Step> steps;  // None if a command finds nothing to do; it then needs no event.
  Plan plan;
  PortSet down;  // The ports that `plan` takes to be down.
  PortDependence port_dependence;
  bool fell_back = false;  // No hitless plan fits, so this one harms packets unless it is atomic.
  std::function<void()> with_plan;  // As in Transaction.

  // If it waits for moves: the steps then only record that, and the plan is empty.
  std::optional<PendingId> pending;
  std::vector<MoveRequest> offered;
  std::vector<std::pair<size_t, Status>> refusals;  // As in Answer.
  // If it is a pending one that commits now: how many updates it has, and whether to explain it.
  struct Resumed {
    size_t updates = 0;
    bool explain = false;
  };
  std::optional<Resumed> resumed;

  // What the journal holds: the steps' changes, one after the other.
  std::vector<Change> Changes() const;
  Bytes EncodedChanges() const;
  std::vector<size_t> StepStarts() const;
};

// Looks at the transaction's updates, mode and command alone. An error names its update with
// InUpdate(), and ErrorsOf() gives those of the other bad updates.
StatusOr<Planned> PlanTransaction(const State& state, const Transaction& transaction,
                                  int64_t unix_time_us = 1, const LiveValues& live = nullptr,
                                  const DeviceChecks& device_checks = {});

// Port state is not intent: a transaction is planned with all ports up, so that it fits whatever
// they do. This makes its plan again for a device on which some are down.
void ApplyPortState(Planned& planned, const PortSet& down);
// The writes that take members out of their groups and put them back when the ports change.
Plan PlanPortChange(const State& state, const PortSet& before, const PortSet& after);

// The state after loading `program`: its initial entries, and all of the old intent, carried over
// by name. Refuses, naming the entity, if some does not fit. The plan starts from
// empty tables. The first program is revision 0.
StatusOr<Planned> PlanProgram(const State& state, std::shared_ptr<const Program> program);
// The same, with the intent of another state in place of the old one. That may have no program.
StatusOr<Planned> PlanProgram(const State& state, std::shared_ptr<const Program> program,
                              const State& intent, const MemoryHold& hold_memory = nullptr);
// The same, with the intent that a device's rows stand for. An error names a row that it could not
// keep as it is.
StatusOr<Planned> PlanAdoption(const State& state, std::shared_ptr<const Program> program,
                               const Inventory& inventory);

}  // namespace interlock
