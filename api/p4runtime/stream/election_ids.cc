#include "api/p4runtime/stream/election_ids.h"

namespace interlock::p4runtime {

// The role's name follows. The value is the id in 16 bytes, big-endian.
constexpr std::string_view kElectionPrefix = "p4runtime/election/";

StatusOr<std::map<std::string, ElectionId>> LoadElectionIds(Service& service) {
  IL_ASSIGN_OR_RETURN(const auto settings, service.Settings(kElectionPrefix));
  std::map<std::string, ElectionId> ids;
  for (const auto& [name, value] : settings) {
    if (value.size() != 16)
      return DataLoss("the setting {} is no election id; restore the data folder", name);
    ids[name.substr(kElectionPrefix.size())] =
        std::pair(ReadNumber(value.substr(0, 8)), ReadNumber(value.substr(8)));
  }
  return ids;
}

Status SaveElectionId(Service& service, const std::string& role, std::pair<uint64_t, uint64_t> id) {
  const Bytes value = NumberBytes(id.first, 8) + NumberBytes(id.second, 8);
  return At("the election id cannot be saved",
            service.WriteSettings({{std::string(kElectionPrefix) + role, value}}));
}

Status ForgetElectionIds(Service& service) { return ReplaceSettings(service, kElectionPrefix, {}); }

}  // namespace interlock::p4runtime
