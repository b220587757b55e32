// The last step of loading: everything that follows from the tables, profiles and links.
#pragma once

#include "model/base/status.h"
#include "model/program/program.h"

namespace interlock {

// Fills the members that program.h marks "Set by Complete()": the device tables, their ranks and
// the indexes of links. Refuses enforced links that form a cycle, since no order of writes suits
// them, and drops an inferred link that would close one.
Status Complete(Program& program);

}  // namespace interlock
