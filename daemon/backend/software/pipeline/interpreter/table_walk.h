// The way from a table of the program, through the device tables that it was lowered to, to the
// action that runs. It is all that a packet knows of how profiles are lowered.
#pragma once

#include "daemon/backend/software/tables/table_set.h"

namespace interlock::pipeline {

// What a selector chose for one packet.
struct Selection {
  uint64_t group = 0;
  uint64_t size = 0;
  uint64_t hash = 0;
  uint64_t slot = 0;
};

// Goes on from the row or default that a table with a profile gave. Returns the member's row, or
// null if some row is missing.
//
// `look(device_table, key)` gives a row or null, `hash()` gives the selector's hash, and
// `selected(selection)` hears of the choice.
template <typename Look, typename Hash, typename Selected>
const tables::Result* WalkProfile(const Program& program, const Profile& profile,
                                  const tables::Result* row, const Look& look, const Hash& hash,
                                  const Selected& selected) {
  using enum interlock::Layout;
  const LoweredActions& lowered = program.lowered;
  if (row->action() == lowered.set_group_id || row->action() == lowered.set_group_id_and_size) {
    const uint64_t group = row->arguments()[0];
    if (profile.layout != kSizeInEntries) row = look(profile.group_table, &group);
    if (row == nullptr) return nullptr;
    const uint64_t size = row->arguments()[profile.layout == kSizeTable ? 0 : 1];
    const uint64_t low_bits = hash() & ~uint64_t{0} >> (64 - profile.hash_bits);
    const uint64_t slot = low_bits % size;
    selected(Selection{group, size, low_bits, slot});
    const uint64_t key[] = {profile.layout == kRanges ? row->arguments()[0] + slot : group, slot};
    row = look(profile.slot_table, key);
  }
  if (row == nullptr || row->action() != program.lowered.set_member_id) return row;
  return look(profile.member_table, row->arguments());
}

}  // namespace interlock::pipeline
