// A device table's code, which the store holds, leads back to the table without a search.
#pragma once

#include "model/program/program.h"

namespace interlock {

// The reverse of DeviceTable::code().
inline DeviceTableIndex TableWithCode(const Program& program, uint16_t code) {
  constexpr int kOwnerBits = 14;
  const auto part = static_cast<TablePart>(code >> kOwnerBits);
  const size_t owner = code % (1 << kOwnerBits);
  if (part == TablePart::kEntries) return program.tables.at(owner).device_table;
  const Profile& profile = program.profiles.at(owner);
  if (part == TablePart::kMembers) return profile.member_table;
  return part == TablePart::kGroups ? profile.group_table : profile.slot_table;
}

}  // namespace interlock
