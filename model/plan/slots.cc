#include "model/plan/slots.h"

#include <absl/container/flat_hash_map.h>

namespace interlock {

std::vector<MemberId> ChooseSlots(std::vector<MemberId> slots,
                                  std::span<const GroupMember> members) {
  absl::flat_hash_map<MemberId, uint32_t> owed;
  size_t size = 0;
  for (const GroupMember& member : members) {
    owed[member.id] = member.weight;
    size += member.weight;
  }
  // The slots within the new size keep their members where they can; all others are given anew.
  std::vector<size_t> open;
  for (size_t i = 0; i < size; ++i) {
    const auto holder = i < slots.size() ? owed.find(slots[i]) : owed.end();
    if (holder != owed.end() && holder->second > 0) {
      --holder->second;
    } else {
      open.push_back(i);
    }
  }
  slots.resize(size);
  auto next = open.begin();
  for (const GroupMember& member : members) {
    for (uint32_t n = owed[member.id]; n > 0; --n) slots[*next++] = member.id;
  }
  return slots;
}

}  // namespace interlock
