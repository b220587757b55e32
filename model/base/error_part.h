// Which part of its input an error is about, so that no caller has to find that in the message.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "model/base/status.h"

namespace interlock {

// `word` is a key or a value of the input. It holds the parts that `status` already has.
Status InPart(std::string_view word, Status status);
// The words of these two go from the outside in: "params", "port".
Status InParts(const std::vector<std::string>& words, Status status);
std::vector<std::string> PartsOf(const Status& status);

}  // namespace interlock
