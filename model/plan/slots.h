// Chooses which member each of a group's slots holds.
#pragma once

#include <span>
#include <vector>

#include "model/intent/entity.h"

namespace interlock {

// Each member gets as many slots as its weight, and as few slots as possible change. The open slots
// go to members in the order of the list, so that is the order of a new group.
std::vector<MemberId> ChooseSlots(std::vector<MemberId> slots,
                                  std::span<const GroupMember> members);

}  // namespace interlock
