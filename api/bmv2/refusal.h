// bmv2's name for an error, which travels with the status.
#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "model/base/status.h"

namespace interlock::bmv2 {

struct ErrorName {
  std::string area;  // "table", "PRE", "counter" and so on.
  std::string name;  // Such as "DUPLICATE_ENTRY".
};

// Its message reads "NAME: cause".
Status Refusal(std::string_view area, std::string_view name, std::string_view cause);
std::optional<ErrorName> ErrorNameOf(const Status& status);

}  // namespace interlock::bmv2
