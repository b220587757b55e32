#include "api/cli/remote/cluster.h"

#include <algorithm>

namespace interlock::remote {
namespace {

Status WhyNoLeader(const std::vector<HealthReport>& reports, const HealthReport* standby) {
  if (standby == nullptr) {
    if (reports.size() == 1) return reports[0].error;
    std::string causes;
    for (const HealthReport& report : reports) {
      const std::string_view message = MessageOf(report.error);
      // One cure is enough, and it ends the last message.
      causes += &report == &reports.back()
                    ? std::string(message)
                    : std::string(message.substr(0, message.find(';'))) + "; ";
    }
    return Unavailable("no daemon of the list can be used: {}", causes);
  }
  if (standby->leader_url.empty()) {
    return Unavailable("cluster {} has no leader, says {}{}{}", standby->cluster,
                       standby->address.url(), standby->cause.empty() ? "" : ": ", standby->cause);
  }
  const auto named = std::ranges::find_if(reports, [&](const HealthReport& report) {
    return !report.error.ok() && report.address.url() == standby->leader_url;
  });
  return Unavailable(
      "{} names {} as the leader of cluster {}, but {}", standby->address.url(),
      standby->leader_url, standby->cluster,
      named == reports.end() ? "that daemon does not lead" : MessageOf(named->error));
}

}  // namespace

StatusOr<Cluster> Cluster::Of(std::string_view urls, const Credentials& credentials) {
  if (static_cast<size_t>(std::ranges::count(urls, ',')) >= kListedDaemons)
    return Invalid("--url has more than {} daemons; list fewer", kListedDaemons);
  Cluster cluster;
  cluster.credentials_ = credentials;
  for (size_t from = 0; from <= urls.size();) {
    const size_t comma = std::min(urls.find(',', from), urls.size());
    IL_ASSIGN_OR_RETURN(const Address address, Address::Parse(urls.substr(from, comma - from)));
    IL_RETURN_IF_ERROR(Connection::To(address, credentials).status());
    if (std::ranges::count(cluster.listed_, address) == 0) cluster.listed_.push_back(address);
    from = comma + 1;
  }
  return cluster;
}

Status Cluster::CheckMembership(const HealthReport& report) {
  if (!report.error.ok()) return OkStatus();
  if (report.cluster.empty()) {
    return Invalid("{} is in no cluster; give --url that daemon alone, or those of one cluster",
                   report.address.url());
  }
  if (name_.empty()) name_ = report.cluster;
  if (name_ == report.cluster) return OkStatus();
  return Invalid("{} is in cluster {}, not in {}; give --url the daemons of one cluster",
                 report.address.url(), report.cluster, name_);
}

StatusOr<std::vector<Address>> Cluster::UnlistedLeaders(
    const std::vector<HealthReport>& reports) const {
  std::vector<Address> leaders;
  for (const HealthReport& report : reports) {
    if (report.leader_url.empty()) continue;
    const StatusOr<Address> leader = Address::Parse(report.leader_url);
    IL_RETURN_IF_ERROR(At("the leader that " + report.address.url() + " names", leader.status()));
    if (std::ranges::count(listed_, *leader) + std::ranges::count(leaders, *leader) != 0) continue;
    if (report.address.tls && !leader->tls) {
      return PermissionDenied(
          "{} names {} as its leader, which has no TLS, so nothing was sent there; start that "
          "daemon with a certificate and an https:// URL in --advertise",
          report.address.url(), leader->url());
    }
    leaders.push_back(*leader);
  }
  return leaders;
}

StatusOr<Cluster::Search> Cluster::FindLeader() {
  std::vector<HealthReport> reports = Survey(listed_, credentials_, SurveyEnd::kLeader);
  Search search;
  for (const HealthReport& report : reports) {
    IL_RETURN_IF_ERROR(CheckMembership(report));
    if (report.error.ok() && !report.leads &&
        (!search.standby || report.revision > search.standby->revision)) {
      search.standby = report;
    }
  }
  if (LeaderAmong(reports) == nullptr) {
    IL_ASSIGN_OR_RETURN(const std::vector<Address> named, UnlistedLeaders(reports));
    for (HealthReport& report : Survey(named, credentials_, SurveyEnd::kLeader)) {
      IL_RETURN_IF_ERROR(CheckMembership(report));
      reports.push_back(std::move(report));
    }
  }
  search.silence = std::ranges::any_of(reports, &HealthReport::silent);
  if (const HealthReport* leader = LeaderAmong(reports)) {
    search.leader = *leader;
  } else {
    search.no_leader = WhyNoLeader(reports, search.standby ? &*search.standby : nullptr);
  }
  return search;
}

}  // namespace interlock::remote
