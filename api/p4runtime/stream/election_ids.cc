#include "api/p4runtime/stream/election_ids.h"

namespace interlock::p4runtime {

// The role's name follows each. An id has 16 bytes, big-endian.
constexpr std::string_view kElectionPrefix = "p4runtime/election/";
constexpr std::string_view kRoleConfigPrefix = "p4runtime/role/";

StatusOr<std::map<std::string, Election>> LoadElections(Service& service) {
  IL_ASSIGN_OR_RETURN(const auto ids, service.Settings(kElectionPrefix));
  IL_ASSIGN_OR_RETURN(auto configs, service.Settings(kRoleConfigPrefix));
  std::map<std::string, Election> elections;
  for (const auto& [name, value] : ids) {
    if (value.size() != 16)
      return DataLoss("the setting {} is no election id; restore the data folder", name);
    const std::string role = name.substr(kElectionPrefix.size());
    elections[role] = {std::pair(ReadNumber(value.substr(0, 8)), ReadNumber(value.substr(8))),
                       configs[std::string(kRoleConfigPrefix) + role]};
  }
  return elections;
}

Status SaveElection(Service& service, const std::string& role, const Election& election) {
  const auto [high, low] = election.id.value();
  return At("the election id cannot be saved",
            service.WriteSettings(
                {{std::string(kElectionPrefix) + role, NumberBytes(high, 8) + NumberBytes(low, 8)},
                 {std::string(kRoleConfigPrefix) + role,
                  election.config.empty() ? std::nullopt : std::optional(election.config)}}));
}

Status ForgetElectionIds(Service& service) {
  IL_ASSIGN_OR_RETURN(const auto configs, service.Settings(kRoleConfigPrefix));
  SettingChanges erased;
  for (const auto& [name, value] : configs) erased.emplace(name, std::nullopt);
  return ReplaceSettings(service, kElectionPrefix, std::move(erased));
}

}  // namespace interlock::p4runtime
