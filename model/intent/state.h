// All intent at one revision.
//
// A copy costs O(1) in the number of entities and shares its memory, so the engine publishes a
// frozen copy to readers and changes another. The entities are the truth; the indexes of
// references and the row counts follow from them, and Apply() keeps all three in step.
#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <vector>

#include "model/base/shared_map.h"
#include "model/intent/entity.h"
#include "model/intent/occupancy.h"
#include "model/intent/transaction.h"
#include "model/intent/use_counts.h"

namespace interlock {

// One entity's record before and after a transaction; absent where the entity is.
struct Change {
  EntityId id;
  std::optional<Bytes> before;
  std::optional<Bytes> after;

  bool operator==(const Change&) const = default;
};

// Whether a controller would notice: not if the entity is automatic, or only a choice has changed.
bool ShowsToController(const Change& change);

// The slots of one group in layout 3, as an item of a SharedMap that sorts by first slot.
struct SlotRange {
  uint64_t first = 0;
  uint64_t size = 0;
  EntityId group;

  uint64_t end() const { return first + size; }
  Bytes Key() const { return NumberBytes(first, kLoweredBytes) + group; }
  Bytes Value() const { return NumberBytes(size, kLoweredBytes); }
  static SlotRange From(BytesView key, BytesView value) {
    return {ReadNumber(key.substr(0, kLoweredBytes)), ReadNumber(value),
            EntityId(key.substr(kLoweredBytes))};
  }
};

class State {
 public:
  // No program yet.
  State() = default;
  // At the revision that loads the program, but with no entities, not even its initial entries.
  State(std::shared_ptr<const Program> program, Revision revision);

  // Null until a program is loaded.
  const std::shared_ptr<const Program>& program() const { return program_; }
  Revision program_revision() const { return program_revision_; }
  Revision revision() const { return revision_; }
  void set_revision(Revision revision) { revision_ = revision; }

  // Records by EntityId. A table's default is here only while it differs from the program's.
  const SharedMap& entities() const { return entities_; }
  std::optional<Entity> Find(BytesView id) const;
  // The rows that the intent takes or holds in a device table, the default aside.
  int64_t RowsUsed(DeviceTableIndex table) const { return rows_used_[Raw(table)]; }

  // Up to `limit` of the entities that refer to a referent of references.h. Plain entries are only
  // counted, so if there are any it searches their tables, unless they are listed.
  std::vector<EntityId> UsersOf(BytesView referent, size_t limit) const;
  bool HasUsers(BytesView referent) const;
  // Lists plain users of many referents with one search. UsersOf() is then right for those
  // referents up to `limit`, as long as no entry changes that is not in `changing`. Each call
  // replaces the list, so one without referents drops it.
  void ListPlainUsers(const std::vector<Bytes>& referents, const std::vector<EntityId>& changing,
                      size_t limit);
  // An entity that satisfies references to the referent.
  std::optional<EntityId> ProviderOf(BytesView referent) const;
  // The reservations whose time is up, oldest first.
  std::vector<EntityId> Expired(int64_t unix_time_us) const;

  // Empty and automatic ones too.
  int64_t GroupsIn(ProfileIndex profile) const { return groups_[Raw(profile)]; }
  // The SlotRange of each group that has slots, if the profile has layout 3.
  const SharedMap& RangesOf(ProfileIndex profile) const { return ranges_[Raw(profile)]; }

  // Of all multicast groups together.
  int64_t replicas() const { return replicas_; }

  const Occupancy& occupancy() const { return occupancy_; }

  // Checks no rule. `change.before` must be what the state holds.
  void Apply(const Change& change) { Apply(change.id, change.before, change.after); }
  void Apply(BytesView id, const std::optional<Bytes>& before, const std::optional<Bytes>& after);

 private:
  void CountRows(DeviceTableIndex table, int64_t rows);
  void TrackRows(const Entity& entity, int sign);
  void TrackPlainEntry(BytesView id, BytesView record, int sign);

  std::shared_ptr<const Program> program_;
  Revision program_revision_ = 0;
  Revision revision_ = 0;
  SharedMap entities_;
  SharedMap users_;       // A set of referent + user's id.
  UseCounts plain_uses_;  // That set leaves out the plain entries.
  SharedMap listed_;      // A set of the listed referents, and of referent + plain user's id.
  SharedMap providers_;   // A set of referent + provider's id.
  std::vector<int64_t> rows_used_;
  std::vector<int64_t> groups_;
  std::vector<SharedMap> ranges_;
  int64_t replicas_ = 0;
  Occupancy occupancy_;
};

}  // namespace interlock
