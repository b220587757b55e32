// The rules that an update obeys by itself: what may be written, and with which actions.
#pragma once

#include "model/base/status.h"
#include "model/intent/state.h"

namespace interlock {

Status CheckUpdate(const Program& program, Op op, const Entity& entity);

// A default, a meter's cell and a value set exist even without a record. Giving one no target
// resets it, and so does deleting either of the last two.
bool AlwaysExists(const Program& program, const Entity& entity);
// An insert, a modify or a delete. What always exists is only ever modified.
Op OpOf(const Program& program, const Change& change);

// Such a default has a record only once its cells were patched.
bool IsConstDefault(const Program& program, const Entry& entry);

}  // namespace interlock
