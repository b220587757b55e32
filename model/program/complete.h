// The last step of loading: everything that follows from the tables, profiles and links.
#pragma once

#include "model/base/status.h"
#include "model/program/program.h"

namespace interlock {

// Fills the members that program.h marks "Set by Complete()": the device tables, their ranks and
// the indexes of links. Refuses enforced links that form a cycle, since no order of writes suits
// them, and drops an inferred link that would close one.
Status Complete(Program& program);

// What follows the table's or the profile's alias in the names of the lowered tables.
const char* KeyTableSuffix(const Profile& profile);
const char* GroupTableSuffix(Layout layout);
const char* SlotTableSuffix(Layout layout);

}  // namespace interlock
