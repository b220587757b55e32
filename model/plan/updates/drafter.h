// Folds one update at a time into an edit, and makes the choices that its entity needs by itself:
// device ids, slots, insert orders, and automatic members and groups. References stay unchecked.
#pragma once

#include <map>
#include <optional>
#include <vector>

#include <absl/container/flat_hash_set.h>

#include "model/base/status.h"
#include "model/intent/edit.h"
#include "model/intent/transaction.h"
#include "model/plan/rows/steps.h"

namespace interlock {

// Refuses an insert of what exists, and a modify or delete of what does not. `change.after` is the
// entity so far.
Status CheckExistence(const Program& program, Op op, const Change& change);
// Gives a group that is being modified the max_size that it has.
Status KeepMaxSize(const Program& program, uint32_t max_size, Group& group);

class Drafter {
 public:
  Drafter(Edit& edit, int64_t unix_time_us, const Steps& steps);

  // Checks the update by itself and against the earlier ones of the same entity. `entity` is the
  // update's, with its placeholders filled.
  Status Fold(const Update& update, const Entity& entity, size_t position);
  // Of the entity that the last update was about.
  const EntityId& folded() const { return change().id; }
  // Makes the choices that depend on who uses an entity once all updates are in.
  Status Finish();

 private:
  using Record = StatusOr<std::optional<Bytes>>;

  const Change& change() const { return edit_.changes()[change_]; }
  template <typename Specific>
  std::optional<Specific> Old() const;
  template <typename Specific>
  StatusOr<decltype(Specific::id)> KeepDeviceId(const Specific& entity) const;
  template <typename Id>
  StatusOr<Id> DeviceId(ProfileIndex profile, Id wanted) const;

  Status Write(Op op, const Entity& entity);
  Status Patch(const Update& update, const Entity& given);
  Status Reserve(const Update& update, Entry entry);
  Status EndReservation(const Update& update, const Entry& given);
  Status CheckUnreserved(const Entry& entry) const;
  void NoteReleased(BytesView id, BytesView record);
  void NoteGroupOf(TableIndex table, const Target& target);
  Status CountNewRecords();
  // Gives an empty group the slot of kFallbackMember while it is in use.
  Status FitEmptyGroup(const EntityId& id);
  Status AddFallbackMember(ProfileIndex index);
  // Removes the automatic entities that have lost their last user.
  Status Sweep();

  Record Choose(const Entry& given);
  Record Choose(Member member);
  Record Choose(Group group);
  static Record Choose(const Note& note) { return EncodeRecord(note); }
  uint64_t InsertOrderFor(const Entry& entry) const;
  void StampCells(Entry& entry) const;
  Status KeepIndexNames(Entry& entry) const;
  Status AssignSlots(Group& group, std::vector<MemberId> old_slots);
  std::vector<MemberId> InheritedSlots(const Group& group, const std::vector<ListedAction>& actions,
                                       const std::optional<Entry>& old_entry) const;
  StatusOr<GroupId> GroupFor(ProfileIndex profile, const std::vector<ListedAction>& actions,
                             const std::optional<Entry>& old_entry);

  Edit& edit_;
  const Program& program_;
  const int64_t now_us_;
  Footprint footprint_;
  const DeviceRule device_rule_;
  const bool checks_constraints_;
  size_t counted_ = 0;                        // The changes that the footprint has.
  bool any_reservation_;                      // Without one, no entry needs a second look.
  std::vector<EntityId> released_;            // Automatic entities that have lost a user.
  std::map<EntityId, uint64_t> slot_counts_;  // Of the groups that have been seated,
  std::map<ProfileIndex, uint64_t> seated_;   // and their sums.
  int64_t slot_growth_ = 0;                   // The slots that those groups have gained together.
  // The groups that may have become empty, used or unused, each with an update that did that.
  std::map<EntityId, size_t> groups_to_fit_;
  absl::flat_hash_set<uint64_t> named_groups_;  // The profile and id of those that entries named.

  // Of the update in hand.
  Op op_ = Op::kInsert;
  size_t position_ = 0;
  size_t change_ = 0;
};

}  // namespace interlock
