// Changes some of an action's arguments, and leaves the other cells their stamps.
#pragma once

#include "model/base/status.h"
#include "model/intent/transaction.h"

namespace interlock {

// `present` is the entry or member as the state has it, and `given` the update's, with its
// placeholders filled.
StatusOr<Entity> Patched(const Program& program, Entity present, const Entity& given,
                         const Update& update, Stamp stamp);

}  // namespace interlock
