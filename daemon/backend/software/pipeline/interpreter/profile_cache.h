// One thread's recent ways through the tables that profiles are lowered to.
//
// Those lookups follow one another and depend on the packet's hash, so they cannot be fetched
// ahead. Here a group's slots lie side by side, and each names its member's row at once.
#pragma once

#include <vector>

#include "daemon/backend/software/tables/table_set.h"

namespace interlock::pipeline {

class ProfileCache {
 public:
  explicit ProfileCache(const tables::TableSet& tables) : tables_(tables) {}

  // The row under a key of one of the profile's tables, or null. For a slot it is the member's row.
  // `version` must be pinned.
  const tables::Result* Lookup(const Profile& profile, DeviceTableIndex table, const uint64_t* key,
                               tables::Version version) {
    const tables::Version changed = tables_.profiles_changed();
    if (changed > version) return Resolve(profile, table, key, version);
    if (lines_.empty()) [[unlikely]]
      lines_.resize(kLines);
    const bool by_slot = tables_.program()[table].key.size() > 1;
    const uint64_t slot = by_slot ? key[1] : 0;
    const Name name = {Raw(changed) << kTableBits | Raw(table), key[0] << 32 | slot};
    Line& line =
        lines_[(key[0] * (by_slot ? kGroupLines : 1) + slot + Raw(table) * kTableLines) % kLines];
    if (line.name != name) [[unlikely]]
      line = {name, Resolve(profile, table, key, version)};
    return line.row;
  }

 private:
  static_assert(kLoweredBytes == 4);
  static constexpr int kTableBits = 8 * sizeof(DeviceTableIndex);
  static constexpr size_t kLines = 1 << 14;
  // How far apart groups and tables start. Odd numbers reach every line.
  static constexpr size_t kGroupLines = 17;
  static constexpr size_t kTableLines = 10'125;

  // A line from before the last change matches nothing, so its row may be gone.
  struct Name {
    uint64_t change_and_table = ~uint64_t{0};
    uint64_t key = 0;

    bool operator==(const Name&) const = default;
  };
  struct Line {
    Name name;
    const tables::Result* row = nullptr;
  };

  [[gnu::noinline]] const tables::Result* Resolve(const Profile& profile, DeviceTableIndex table,
                                                  const uint64_t* key,
                                                  tables::Version version) const {
    const tables::Result* row = tables_[table].Lookup(key, version);
    if (row == nullptr || row->action() != tables_.program().lowered.set_member_id) return row;
    return tables_[profile.member_table].Lookup(row->arguments(), version);
  }

  const tables::TableSet& tables_;
  std::vector<Line> lines_;
};

}  // namespace interlock::pipeline
