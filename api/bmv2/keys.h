// An entry's key as bmv2's clients give it, and as the daemon takes it.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "api/bmv2/notes.h"
#include "model/program/packing.h"

namespace interlock::bmv2 {

// In bmv2 the smaller priority wins, and in the daemon the larger. This converts either way.
constexpr int32_t OtherPriority(int32_t priority) { return INT32_MAX - priority; }

struct EntryKey {
  Bytes packed;
  // As the REST API spells them; nothing for a wildcard.
  std::vector<std::optional<std::string>> fields;
  Slot slot;
};

// `match` has the daemon's priority. As in bmv2, it may have bits outside its masks and prefixes.
StatusOr<EntryKey> MakeKey(const TableShape& table, const Match& match);
// Of an entry that the daemon has.
std::string IdentityOfKey(const TableShape& table, BytesView packed);

// Whether it has P4-14's match kind `valid`, which bmv2's clients tell from `exact`.
bool MatchesValidity(const KeyField& field);

}  // namespace interlock::bmv2
