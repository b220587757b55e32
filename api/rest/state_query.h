// What the query of a request for a whole state says of that state's bounds.
#pragma once

#include "api/rest/exchange.h"

namespace interlock::rest {

// Reads `merge`, `max_deletes` and each `table`.
StatusOr<ApplyState> ReadApplyState(const Program& program, const Request& request);

}  // namespace interlock::rest
