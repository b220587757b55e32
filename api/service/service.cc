#include "api/service/service.h"

namespace interlock {

std::vector<StatusOr<Answer>> Service::TransactAll(
    std::span<const Transaction* const> transactions) {
  std::vector<StatusOr<Answer>> answers;
  answers.reserve(transactions.size());
  for (const Transaction* transaction : transactions) answers.push_back(Transact(*transaction));
  return answers;
}

Status ReplaceSettings(Service& service, std::string_view prefix, SettingChanges changes) {
  IL_ASSIGN_OR_RETURN(const auto old, service.Settings(prefix));
  for (const auto& [name, value] : old) changes.emplace(name, std::nullopt);
  return changes.empty() ? OkStatus() : service.WriteSettings(changes);
}

Status NotLeader(const Role& role) {
  const auto why = [&] {
    if (!role.trouble.empty())
      return Unavailable("this daemon takes no write now: {}", role.trouble);
    if (role.leader_url.empty())
      return Unavailable("cluster {} has no leader at this moment; try again", role.cluster);
    return Unavailable(
        "this daemon is a standby of cluster {}; send that to the leader, at {} or over P4Runtime "
        "at {}",
        role.cluster, role.leader_url, role.leader_grpc);
  };
  return WithCause(Cause::kNotLeader, why());
}

Status NoProgram() {
  return FailedPrecondition(
      "no program is loaded; name one at the start, push one over P4Runtime, or PUT /v1/program");
}

}  // namespace interlock
