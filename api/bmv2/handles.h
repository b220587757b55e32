// bmv2's handles for the entries of one table, or for the members or the groups of one profile.
// The table knows each of those things only by its identity; the caller sends the thing itself.
//
// A thing takes the lowest free slot. Each slot that is in use, or whose generation is not 0, has a
// note, which changes in the same transaction as its thing. Where notes and things disagree, as
// after a write over REST, the things are right, and the notes follow with the next write.
#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <set>
#include <span>
#include <string>
#include <vector>

#include "api/bmv2/batch.h"
#include "model/base/status.h"

namespace interlock::bmv2 {

class HandleTable {
 public:
  // `owner` is the full name of the table or the profile. Things without a note take slots in the
  // order of `identities`.
  HandleTable(Kind kind, std::string owner, const Notes& notes,
              std::span<const std::string> identities);

  Kind kind() const { return kind_; }
  size_t size() const { return numbers_.size(); }
  // In the order of their slots.
  std::vector<Handle> Handles() const;
  std::optional<Handle> Find(const std::string& identity) const;
  // The handle of the same slot in its present generation. bmv2 looks at no more than the slot when
  // it reads or sets an entry's counter, meter or timeout.
  Handle Latest(Handle handle) const {
    return handle % kSlots < slots_.size() ? HandleOf(handle % kSlots) : handle;
  }
  // Refuses a handle that names nothing. The methods below take only those that it accepts.
  Status Check(Handle handle) const;
  const Slot& operator[](Handle handle) const { return slots_.at(handle % kSlots); }

  // For a new member or group: the next handle plus 1, if that is free.
  uint64_t FreeId();
  Handle Add(Batch& batch, Slot slot);
  void Delete(Batch& batch, Handle handle);
  // Also restarts the generations.
  void Clear(Batch& batch);
  // Brings the notes into line with the things. Add(), Delete() and Clear() do that too.
  void SyncNotes(Batch& batch);

  // Follows what other clients have done, at the cost of their changes, to the handles that a new
  // table would have. `notes` has the notes that have changed, with "{}" for one that was
  // deleted. After false, the table is of no use and must be made anew.
  bool CatchUp(const Notes& notes, std::span<const std::string> removed,
               std::span<const std::string> added);

 private:
  static constexpr Handle kSlots = 1 << 24;

  struct Held : Slot {
    bool has_note = false;
  };

  Handle HandleOf(size_t number) const { return slots_[number].generation * kSlots + number; }
  Handle NextHandle() const { return free_.empty() ? slots_.size() : HandleOf(*free_.begin()); }
  Slot Freed(const Slot& slot) const;
  void PlaceWithoutNote(const std::string& identity);
  Held Place(size_t number, Held slot);
  void Store(Batch& batch, size_t number, const Slot& slot);

  Kind kind_;
  std::string owner_;
  std::vector<Held> slots_;
  std::set<size_t> free_;  // Below the size of `slots_`.
  std::map<std::string, size_t> numbers_;
  std::set<size_t> stale_notes_;
  uint64_t spare_id_ = 1;  // Where the last search for an id ended.
};

}  // namespace interlock::bmv2
