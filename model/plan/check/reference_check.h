// Checks changes against the state that has them all: what an entity refers to exists, and what
// is in use stays.
#pragma once

#include <absl/container/flat_hash_set.h>

#include "model/base/status.h"
#include "model/intent/edit.h"
#include "model/intent/references.h"

namespace interlock {

// An address that an entry has left, in a table whose dependents name addresses.
struct Vacated {
  IndexName name;
  EntityId entry;
};

class ReferenceCheck {
 public:
  // A refusal asks for so many users: it names all but the last, which shows that there are more.
  static constexpr size_t kUsersShown = 4;

  explicit ReferenceCheck(const State& after) : after_(after) {}

  Status Check(const Change& change);
  // Its dependents must be gone, or written again for the entry that has the address now.
  Status CheckVacated(const Vacated& vacated, const Edit& edit) const;

 private:
  Status CheckReferences(const Change& change, const Entity& entity);
  Status CheckUnused(const Change& change, BytesView referent, std::string_view verdict) const;

  std::string DescribeUser(BytesView id) const;

  const State& after_;
  // Many updates of a batch name the same few things, and a group is costly to decode.
  absl::flat_hash_set<Referent> satisfied_;
};

}  // namespace interlock
