// A plan for people: the difference, the stages, and the room that it needs on the device.
//
// It has colours only on a terminal, and never while NO_COLOR is set.
#pragma once

#include "api/cli/remote/daemon.h"

namespace interlock::client {

// `answer` has `changes` and `plan.stages`. Unless `all` is set, long lists are cut.
Status PrintPlan(remote::Daemon& daemon, const remote::Json& answer, bool done, bool all);

// Shows what would become of each check's packet, if the answer of a dry run tells.
void PrintChecks(const remote::Json& answer, bool all);
// An error if those checks would refuse the change.
Status RefusalByChecks(const remote::Json& answer);

}  // namespace interlock::client
