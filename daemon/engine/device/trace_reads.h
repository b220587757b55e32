// What a trace has read of the intent, and the test of whether a change could alter that trace.
//
// The test may err only towards yes. It is about the packet's fate and the entries on its way, and
// not about the device's rows. Both sides must be of one program.
#pragma once

#include <set>
#include <vector>

#include "model/device/data_plane.h"
#include "model/intent/state.h"

namespace interlock {

class TraceReads {
 public:
  // Multicast groups, clone sessions and value sets are built-in tables, and count as lookups.
  void AddLookup(const Program& program, TableIndex table, const KeyValues& key);
  // A member or a group.
  void AddEntity(const EntityId& id);
  // The trace rests on how full the table is, as when its packet is learned.
  void AddWholeTable(TableIndex table) { whole_tables_.insert(table); }

 private:
  friend class ChangeFilter;

  // For each lookup: its table, the number of its key's words, and those words.
  std::vector<uint64_t> lookups_;
  std::set<TableIndex> whole_tables_;
  std::set<EntityId, std::less<>> entities_;
};

// One change, prepared so that testing it against a trace takes a few nanoseconds.
class ChangeFilter {
 public:
  // The change must outlive it.
  ChangeFilter(const Program& program, const Change& change);

  // Whether it is a change that alters no trace at all, such as a note's.
  bool alters_nothing() const { return reach_ == Reach::kNothing; }
  bool CouldAlter(const TraceReads& reads) const;

 private:
  enum class Reach : uint8_t { kNothing, kEntity, kRoom, kLookups };

  // Narrows the change to the lookups that this key could match.
  void FilterBy(const Table& table, BytesView key, bool has_addresses);

  BytesView id_;
  Reach reach_ = Reach::kNothing;
  TableIndex table_{};
  // A word of a lookup's key must have the value's bits under the mask. None: any key may do.
  struct WordTest {
    size_t word = 0;
    uint64_t value = 0;
    uint64_t mask = 0;
  };
  std::vector<WordTest> tests_;
};

}  // namespace interlock
