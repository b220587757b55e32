// Holds intent to the program's constraints: its restrictions, what is @unsupported, and the
// platform's sizes.
//
// Only what a write changes is refused. Intent that breaks a constraint may be there all the same:
// a store, a device or a packet may have brought it, or the constraint may only warn.
#pragma once

#include <span>
#include <string>
#include <vector>

#include "model/base/status.h"
#include "model/intent/edit.h"

namespace interlock {

// `change` has what the entity was before the transaction. It allocates nothing unless it refuses.
Status CheckConstraints(const Program& program, const Entity& entity, const Change& change);
// Refuses an edit that grows beyond the platform's sizes, and names the update at fault.
Status CheckMulticastSizes(const Edit& edit);

// Collects a line for each of the first few entities that break a constraint, and counts the rest.
class ViolationReport {
 public:
  explicit ViolationReport(const Program& program) : program_(program) {}

  // Those of a transaction, whose constraints only warn.
  void AddChanges(std::span<const Change> changes);
  // This takes time in proportion to the entities that have a constraint.
  void AddState(const State& state);
  std::vector<std::string> Lines() &&;

 private:
  // Whether the next one gets a line.
  bool Count();

  const Program& program_;
  std::vector<std::string> lines_;
  size_t count_ = 0;
};

std::vector<std::string> FindViolations(const State& state);

// Refuses a state that breaks a constraint which the `old` program does not have.
Status CheckNewConstraints(const Program& old, const State& state);

}  // namespace interlock
