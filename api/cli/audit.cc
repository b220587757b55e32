#include <nlohmann/json.hpp>

#include "api/cli/verbs.h"

namespace interlock::client {

Status Audit(Daemon& daemon, bool json, bool repair) {
  IL_ASSIGN_OR_RETURN(const Json drift, daemon.Call(repair ? "POST" : "GET", "/v1/device/audit"));
  const bool in_sync = drift.at("in_sync");
  if (json) {
    Print("{}\n", drift.dump());
  } else if (in_sync) {
    Print("the device is in sync with the intent\n");
  } else {
    Print("rows {}: {} missing, {} extra, {} different\n", repair ? "repaired" : "adrift",
          drift.at("missing").dump(), drift.at("extra").dump(), drift.at("different").dump());
  }
  if (in_sync || repair) return OkStatus();
  return FailedPrecondition("the device differs from the intent; run `interlock audit --repair`");
}

}  // namespace interlock::client
