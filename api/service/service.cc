#include "api/service/service.h"

namespace interlock {

Status ReplaceSettings(Service& service, std::string_view prefix, SettingChanges changes) {
  IL_ASSIGN_OR_RETURN(const auto old, service.Settings(prefix));
  for (const auto& [name, value] : old) changes.emplace(name, std::nullopt);
  return changes.empty() ? OkStatus() : service.WriteSettings(changes);
}

Status NoProgram() {
  return FailedPrecondition(
      "no program is loaded; name one at the start, push one over P4Runtime, or PUT /v1/program");
}

}  // namespace interlock
