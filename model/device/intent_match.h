// Finds the entry that a device would match, in a state and without any index of its own.
//
// A table's entries are sorted by their packed keys, so the search descends field by field, and
// skips each run of entries that share a field which does not match. A route costs one search of
// the state for each prefix length, however many routes there are.
#pragma once

#include <optional>

#include "model/device/traced_intent.h"
#include "model/intent/state.h"

namespace interlock {

struct MatchedEntry {
  Bytes key;
  Bytes device_key;                // With addresses in its index fields; see hit_indexes.h.
  Bytes row_key;                   // Of the one row that matches; see RowKeys().
  std::optional<Address> address;  // Of that row, in a TCAM or a hash memory.
};

// Nothing for a miss. Reservations match no packet.
std::optional<MatchedEntry> MatchEntry(const State& state, TableIndex table, const KeyChoices& key);

}  // namespace interlock
