// Deletes that go first, on a device that keeps references itself.
//
// Such a device refuses to delete a row that is in use. So where a table has no room for its old
// and new rows together, the users of the old rows let go of them in a step of their own.
#pragma once

#include "model/plan/rows/steps.h"

namespace interlock {

// Steps::Add(), with that step before it if one is needed. Refuses if a group in use would be
// empty meanwhile.
Status AddAfterUnlinking(Edit& edit, Steps& steps);

}  // namespace interlock
