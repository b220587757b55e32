// Says where a text stops being JSON. The fast parser cannot, so this one runs after it has failed.
#pragma once

#include <string_view>

#include "model/base/status.h"

namespace interlock::json {

// Always an error, with the line and the column of the first fault.
Status ExplainSyntax(std::string_view text);

}  // namespace interlock::json
