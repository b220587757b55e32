// What a trace has read of the intent, and the test of whether a change could alter that trace.
//
// The test may err only towards yes. It is about the packet's fate and the entries on its way, and
// not about the device's rows. Both sides must be of one program.
#pragma once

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

 private:
  friend class ChangeFilter;

  struct Lookup {
    TableIndex table{};
    Bytes flat_key;  // The fields side by side, each of a fixed width.
    KeyValues key;
  };

  uint64_t tables_ = 0;   // A bit for each table that was read, by its position modulo 64.
  bool indexed_ = false;  // Some table has a hit index, or one in its key.
  std::vector<Lookup> lookups_;
  std::vector<EntityId> entities_;
};

// One change, prepared so that testing it against a trace takes a few nanoseconds.
class ChangeFilter {
 public:
  // The program and the change must outlive it.
  ChangeFilter(const Program& program, const Change& change);

  // Whether it is a change that alters no trace at all, such as a note's.
  bool alters_nothing() const { return reach_ == Reach::kNothing; }
  bool CouldAlter(const TraceReads& reads) const;

 private:
  enum class Reach : uint8_t { kNothing, kEntity, kTable, kKey, kIndexedTables };

  const Program& program_;
  BytesView id_;
  Reach reach_ = Reach::kNothing;
  TableIndex table_{};
  Bytes value_;  // With the mask, what a flat key must have for the entry to match it.
  Bytes mask_;
};

}  // namespace interlock
