// Which member each of a group's slots holds.
#pragma once

#include <cstdint>
#include <set>
#include <span>
#include <vector>

#include "model/intent/entity.h"

namespace interlock {

using PortSet = std::set<uint32_t>;

uint64_t TotalWeight(std::span<const GroupMember> members);
// The slots that a group of these members has, by the profile's kind of slots.
uint64_t SlotCount(const Profile& profile, std::span<const GroupMember> members);

// Shares `count` slots by weight, to within one slot each, and changes as few as possible. The open
// slots go to members in the order of the list, so that is the order of a new group.
std::vector<MemberId> ChooseSlots(const Profile& profile, std::vector<MemberId> slots,
                                  std::span<const GroupMember> members, size_t count);

// Whether every member watches a port.
bool CanLoseAllMembers(const Group& group);
// The group's slots while some ports are down: never more than it has, and only kFallbackMember if
// no member is live.
std::vector<MemberId> LiveSlots(const Profile& profile, const Group& group, const PortSet& down);

}  // namespace interlock
