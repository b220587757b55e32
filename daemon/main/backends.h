// The backends that come with the daemon, and their flags.
#pragma once

#include "daemon/backend/registry.h"

namespace interlock {

BackendRegistry BuiltInBackends();

}  // namespace interlock
