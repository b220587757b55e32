// A meter's rates, between a command's units per microsecond and the API's units per second.
#pragma once

#include "api/cli/shell/catalog.h"
#include "api/cli/shell/values.h"

namespace interlock::shell {

// Reads the committed and the peak RATE:BURST, to the nearest billionth of a unit a second.
StatusOr<Json> ReadRates(Words words);
// The reply of meter_get_rates. An empty object stands for a cell without rates.
Text ShowRates(const Json& rates);

}  // namespace interlock::shell
