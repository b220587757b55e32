// The ports whose state a transaction's writes depend on.
//
// A change of any other port touches other rows than the transaction does, and the same ones before
// and after it. So its failover may go anywhere between the transaction's writes.
#pragma once

#include <span>

#include "model/plan/rows/steps.h"

namespace interlock {

struct PortDependence {
  bool on_all = true;
  PortSet ports;

  // The ports that are down once every change that it does not depend on has been made.
  PortSet Allowed(const PortSet& before, PortSet after) const;
  // Whether it depends on a port that is in one of the sets, and not in the other.
  bool Between(const PortSet& one, const PortSet& other) const {
    return Allowed(one, other) != other;
  }
};

// `before` is the state that the steps start from.
PortDependence DependenceOf(const State& before, std::span<const Step> steps);

}  // namespace interlock
