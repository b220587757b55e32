// The entries of one table, or the members or groups of one profile, under bmv2's handles.
//
// A thing takes the lowest free slot. Each slot that is in use, or whose generation is not 0, has a
// note, which changes in the same transaction as its thing. Where notes and things disagree, as
// after a write over REST, the things are right, and the notes follow with the next write.
#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <set>
#include <string>
#include <utility>
#include <vector>

#include "api/cli/shell/batch.h"

namespace interlock::shell {

using Handle = uint64_t;

class MemberList;

struct Slot {
  std::string identity;  // Empty if the slot is free.
  Json thing;
  std::shared_ptr<MemberList> members;  // Of a group, whose `thing` then lacks them.
  std::string typed_prefix;  // An lpm key with the bits past its prefix, which dumps show.
  uint8_t generation = 0;
  bool has_note = false;
};

class HandleTable {
 public:
  using Things = std::vector<std::pair<std::string, Json>>;

  // `kind` is "entry", "member" or "group". Things without a note take slots in the order given.
  HandleTable(std::string kind, const std::string& owner, const ByName<std::string>& notes,
              Things things);

  size_t size() const { return numbers_.size(); }
  // In the order of their slots.
  std::vector<Handle> Handles() const;
  Handle NextHandle() const;
  std::optional<Handle> Find(const std::string& identity) const;
  // Reads a handle, and refuses one that names nothing.
  StatusOr<Handle> Read(const std::string& word) const;
  const Slot& operator[](Handle handle) const { return slots_.at(handle % kSlots); }

  // For a new member or group: the next handle plus 1, if that is free.
  uint64_t FreeId();
  // A group's, given the members of its profile.
  const std::shared_ptr<MemberList>& MembersOf(Handle handle, const HandleTable& members);

  Handle Add(Batch& batch, Slot slot);
  void Modify(Batch& batch, Handle handle, const Json& thing);
  void Delete(Batch& batch, Handle handle);
  // Also restarts the generations.
  void Clear(Batch& batch);
  // Brings the notes into line with the things.
  void SyncNotes(Batch& batch);

 private:
  static constexpr Handle kSlots = 1 << 24;

  Handle HandleOf(size_t number) const;
  Slot Freed(const Slot& slot) const;
  Slot Place(size_t number, Slot slot);
  void Store(Batch& batch, size_t number, Slot slot);

  std::string kind_;
  std::string note_prefix_;
  std::vector<Slot> slots_;
  std::set<size_t> free_;  // Below the size of `slots_`.
  std::map<std::string, size_t> numbers_;
  std::set<size_t> stale_notes_;
  uint64_t spare_id_ = 1;  // Where the last search for an id ended.
};

// The notes that are named `prefix` and a number, and hold a JSON object.
std::map<uint64_t, Json> NumberedNotes(const ByName<std::string>& notes, const std::string& prefix);

}  // namespace interlock::shell
