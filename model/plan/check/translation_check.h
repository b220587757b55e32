// Holds intent to the values that the built-in device can translate.
//
// Only a write is refused. A store may have a value without a number, since an earlier release took
// it or its interface has gone. A key with such a port matches no packet, and one that is sent
// there is dropped.
#pragma once

#include "model/base/status.h"
#include "model/intent/state.h"

namespace interlock {

// Refuses a value that has no number, and two names of one port where they would collide.
Status CheckTranslation(const State& state, const Entity& entity);

// The refusal that the first such entity of the state would get.
Status CheckTranslation(const State& state);

}  // namespace interlock
