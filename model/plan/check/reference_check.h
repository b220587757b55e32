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

  // The flag is as in Transaction.
  explicit ReferenceCheck(const State& after, bool allows_empty_groups = true)
      : after_(after), allows_empty_groups_(allows_empty_groups) {}

  Status Check(const Change& change);
  // Its dependents must be gone, or written again for the entry that has the address now.
  Status CheckVacated(const Vacated& vacated, const Edit& edit) const;

 private:
  Status CheckReferences(const Change& change, const Entity& entity);
  Status CheckReferent(BytesView user, const Referent& referent) const;
  Status CheckUnused(const Change& change, BytesView referent, std::string_view verdict,
                     std::string_view other_cure = {}) const;
  // Whether the record is that of a group that is empty, and so may have no user.
  bool IsUnusableGroup(BytesView id, BytesView record) const;

  std::string DescribeUser(BytesView id) const;

  const State& after_;
  const bool allows_empty_groups_;
  // Many updates of a batch name the same few things, and a group is costly to decode.
  absl::flat_hash_set<Referent> satisfied_;
};

}  // namespace interlock
