// Follows one key through the device's rows, as a packet would.
#pragma once

#include "api/service/service.h"
#include "daemon/backend/backend.h"

namespace interlock {

// The request's table, and then the tables that its profile was lowered to.
StatusOr<LookupSteps> LookUp(Backend& backend, const LookupRequest& request);

}  // namespace interlock
