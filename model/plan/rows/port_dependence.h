// Which ports' state has a say in a transaction's writes.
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

  // Whether it depends on a port that is in one of the sets, and not in the other.
  bool Between(const PortSet& one, const PortSet& other) const;
};

// `before` is the state that the steps start from.
PortDependence DependenceOf(const State& before, std::span<const Step> steps);

}  // namespace interlock
