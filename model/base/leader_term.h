// One daemon's unbroken time as the leader of its cluster. Any thread may call any method.
#pragma once

#include <cstdint>

#include "model/base/status.h"

namespace interlock {

class LeaderTerm {
 public:
  virtual ~LeaderTerm() = default;

  // It comes from etcd's revision, and is above the number of every earlier leader.
  virtual uint64_t number() const = 0;
  // Whether the lease is certain to last at this moment, so that no other daemon can lead. It only
  // reads a clock. Once it is false, it stays so.
  virtual bool holds() const = 0;
  // Raises the numbers of this term and of all later ones above one that a device has seen from
  // somebody else. It waits for etcd, and fails if a later leader exists.
  virtual Status RaiseAbove(uint64_t seen) = 0;
};

}  // namespace interlock
