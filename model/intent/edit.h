// The next state under construction, with its net change from the one before.
#pragma once

#include <optional>
#include <vector>

#include <absl/container/flat_hash_map.h>

#include "model/intent/state.h"

namespace interlock {

class Edit {
 public:
  // `before` must outlive it. About `size` entities will be touched.
  Edit(const State& before, size_t size);

  const Program& program() const { return *before_.program(); }
  const State& before() const { return before_; }
  const State& after() const { return after_; }

  // In the order of first touch. Some may have come to change nothing.
  const std::vector<Change>& changes() const { return changes_; }
  // The last update that had a part in a change.
  size_t UpdateOf(size_t change) const { return updates_[change]; }
  // Says which update the following calls serve.
  void Serve(size_t update) { update_ = update; }

  // The position of the entity's change, which is added if it is untouched so far.
  size_t Touch(const EntityId& id);
  void Set(size_t change, std::optional<Bytes> record);
  void Put(const Entity& entity) { Set(Touch(IdOf(entity)), EncodeRecord(entity)); }

  // Leaves out the changes that change nothing.
  std::vector<Change> TakeChanges();

 private:
  const State& before_;
  State after_;
  std::vector<Change> changes_;
  std::vector<size_t> updates_;
  absl::flat_hash_map<EntityId, size_t> positions_;
  size_t update_ = 0;
};

}  // namespace interlock
