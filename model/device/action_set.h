// The row of an entry on a device whose selectors take only action sets.
#pragma once

#include <span>
#include <vector>

#include "model/intent/entity.h"

namespace interlock {

// The rules of intent keep each action's arguments short enough.
Call PackActionSet(const Program& program, std::span<const ListedAction> actions);
std::vector<ListedAction> UnpackActionSet(const Program& program, const Call& call);

}  // namespace interlock
