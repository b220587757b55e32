#include "api/bmv2/refusal.h"

#include <absl/strings/cord.h>

namespace interlock::bmv2 {

constexpr char kAreaPayload[] = "interlock/bmv2/area";
constexpr char kNamePayload[] = "interlock/bmv2/name";

Status Refusal(std::string_view area, std::string_view name, std::string_view cause) {
  Status status = Invalid("{}: {}", name, cause);
  status.SetPayload(kAreaPayload, absl::Cord(std::string(area)));
  status.SetPayload(kNamePayload, absl::Cord(std::string(name)));
  return status;
}

std::optional<ErrorName> ErrorNameOf(const Status& status) {
  const auto name = status.GetPayload(kNamePayload);
  if (!name) return std::nullopt;
  return ErrorName{std::string(*status.GetPayload(kAreaPayload)), std::string(*name)};
}

}  // namespace interlock::bmv2
