// The next state under construction, with its net change from the one before.
#pragma once

#include <optional>
#include <vector>

#include "model/intent/state.h"

namespace interlock {

// The numbers are part of the store's format.
enum class Serial : uint8_t { kReservations, kMoves, kPendings, kHandles };

class Edit {
 public:
  // About `size` entities will be touched.
  Edit(State before, size_t size);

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
  void Put(const EntityId& id, std::optional<Bytes> record) { Set(Touch(id), std::move(record)); }
  bool Touched(const EntityId& id) const;

  // The last number that was given out in a series, or 0. A table's handles are a series.
  uint64_t Last(Serial serial, TableIndex table = {}) const;
  void SetLast(Serial serial, uint64_t number, TableIndex table = {});

  // Makes the same changes to another state, in which none of their records differs.
  void Rebase(State before);

  // Leaves out the changes that change nothing.
  std::vector<Change> TakeChanges();

 private:
  size_t AddChange(const EntityId& id);
  // Where `index_` has the id, or would have it.
  size_t PlaceOf(BytesView id) const;
  void Reindex(size_t changes);

  State before_;
  State after_;
  std::vector<Change> changes_;
  std::vector<size_t> updates_;
  // A hash table of each change's position plus one. One that held the ids too would be ten times
  // as large, and miss the cache. It is empty for as long as the ids rise, as those of a dump do.
  std::vector<uint32_t> index_;
  size_t update_ = 0;
};

}  // namespace interlock
