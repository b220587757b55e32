#include <cmath>

#include <nlohmann/json.hpp>

#include "api/cli/verbs.h"

namespace interlock::client {

void PrintUnconfirmed(const Json& answer) {
  if (!answer.contains("unconfirmed")) return;
  const Json& change = answer.at("unconfirmed");
  const std::string revision = change.at("revision").dump();
  const auto remaining = change.at("remaining_s").get<double>();
  if (remaining == 0)
    return Print("Revision {} was not confirmed in time, and is being undone.\n", revision);
  Print("Revision {} is undone in {:.0f} s, at {}, unless you run `interlock confirm`.\n", revision,
        std::ceil(remaining), change.at("deadline").get<std::string>());
}

Status Confirm(Daemon& daemon, bool json, std::optional<uint64_t> revision, bool undo) {
  Json body = {{"undo", undo}};
  if (revision) body["revision"] = *revision;
  IL_ASSIGN_OR_RETURN(const Json answer,
                      daemon.Transact("POST", "/v1/confirm", body.dump(), /*dry_run=*/false));
  if (json) {
    Print("{}\n", answer.dump());
    return OkStatus();
  }
  for (const Json& warning : answer.value("warnings", Json::array()))
    Complain("warning: {}", warning.get<std::string>());
  Print("Revision {}: the change is {}.\n", answer.at("revision").dump(),
        undo ? "undone" : "confirmed");
  return OkStatus();
}

}  // namespace interlock::client
