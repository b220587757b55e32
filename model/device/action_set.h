// The rows of a native selector: a group's members, or the actions that an entry can run.
#pragma once

#include <span>
#include <vector>

#include "model/intent/entity.h"

namespace interlock {

// The ids are the device's, and so are the watch ports unless the device translates them.
Call PackGroupMembers(const Program& program, std::span<const GroupMember> members);
std::vector<GroupMember> UnpackGroupMembers(const Program& program, const Call& call);

Call PackActionSet(const Program& program, std::span<const ListedAction> actions);
std::vector<ListedAction> UnpackActionSet(const Program& program, const Call& call);

}  // namespace interlock
