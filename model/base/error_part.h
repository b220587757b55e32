// Which part of its input an error is about, so that no caller has to find that in the message.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "model/base/status.h"

namespace interlock {

// `word` is a key or a value of the input. It holds the parts that `status` already has.
Status InPart(std::string_view word, Status status);
// From the outside in: "params", "port".
std::vector<std::string> PartsOf(const Status& status);

}  // namespace interlock
