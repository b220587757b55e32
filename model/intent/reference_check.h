// Checks changes against the state that has them all: what an entity refers to exists, and what
// is in use stays.
#pragma once

#include "model/base/status.h"
#include "model/intent/state.h"

namespace interlock {

class ReferenceCheck {
 public:
  explicit ReferenceCheck(const State& after) : after_(after) {}

  Status Check(const Change& change);

 private:
  Status CheckReferences(const Change& change, const Entity& entity);
  Status CheckUnused(const Change& change, BytesView referent, std::string_view verdict) const;

  std::string DescribeUser(BytesView id) const;

  const State& after_;
  // Many updates of a batch name the same few things, and a group is costly to decode.
  SharedMap satisfied_;
};

}  // namespace interlock
