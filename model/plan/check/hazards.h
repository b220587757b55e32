// Finds where a plan that is hitless table by table can still surprise its sender.
#pragma once

#include <span>
#include <string>
#include <vector>

#include "model/intent/state.h"

namespace interlock {

// A warning for each entity that the changes modify while they point an existing one at it or away
// from it, directly or along a chain. A key can then briefly get neither its old result nor its
// new one. A new entry is no hazard: what it points at has been modified before it is written.
std::vector<std::string> FindHazards(const State& before, const State& after,
                                     std::span<const Change> changes);

}  // namespace interlock
