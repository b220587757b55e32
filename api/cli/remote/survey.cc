#include "api/cli/remote/survey.h"

#include <atomic>
#include <future>

#include <nlohmann/json.hpp>

namespace interlock::remote {
namespace {

// After the leader has answered, a daemon that does not belong in the list has this long to show.
constexpr std::chrono::milliseconds kSurveyGrace{100};
constexpr std::chrono::milliseconds kSurveyPoll{10};

HealthReport AskHealth(Connection& connection) {
  try {
    const Response response = connection.Send("GET", "/v1/health");
    if (!response.error.ok()) return {connection.address(), response.error};
    const Json health = Json::parse(response.body);
    const Json leader = health.value("leader", Json());
    return {.address = connection.address(),
            .body = response.body,
            .condition = health.at("status"),
            .cause = health.value("cause", ""),
            .cluster = health.value("cluster", ""),
            .leads = health.value("role", "") == "leader",
            .leader_url = leader.is_null() ? "" : leader.get<std::string>(),
            .term = health.value("term", uint64_t{0}),
            .revision = health.at("revision")};
  } catch (const Json::exception& error) {
    return {connection.address(),
            Unavailable("cannot read the answer of {} ({:.200}); is it an Interlock daemon?",
                        connection.url(), error.what())};
  }
}

}  // namespace

std::vector<HealthReport> Survey(std::span<const Address> addresses, const Credentials& credentials,
                                 SurveyEnd end) {
  using Clock = std::chrono::steady_clock;
  std::vector<StatusOr<std::unique_ptr<Connection>>> connections;
  connections.reserve(addresses.size());
  for (const Address& address : addresses)
    connections.push_back(Connection::To(address, credentials, 2 * kHealthTimeout));
  std::atomic<Clock::time_point> deadline = Clock::now() + kHealthTimeout;
  const auto ask = [&](size_t i) -> HealthReport {
    if (!connections[i].ok()) return {addresses[i], connections[i].status()};
    HealthReport report = AskHealth(**connections[i]);
    if (report.leads && end == SurveyEnd::kLeader)
      deadline = std::min(deadline.load(), Clock::now() + kSurveyGrace);
    return report;
  };
  std::vector<std::future<HealthReport>> asked;
  asked.reserve(addresses.size());
  for (size_t i = 0; i < addresses.size(); ++i)
    asked.push_back(std::async(std::launch::async, ask, i));

  std::vector<HealthReport> reports;
  for (size_t i = 0; i < addresses.size(); ++i) {
    bool late = false;
    while (asked[i].wait_for(kSurveyPoll) != std::future_status::ready) {
      late = late || Clock::now() >= deadline.load();
      if (late && connections[i].ok()) (*connections[i])->Interrupt();
    }
    HealthReport& report = reports.emplace_back(asked[i].get());
    report.silent = late && !report.error.ok();
    if (report.silent) report.error = Unavailable("{} does not answer", addresses[i].url());
  }
  return reports;
}

const HealthReport* LeaderAmong(std::span<const HealthReport> reports) {
  const HealthReport* leader = nullptr;
  for (const HealthReport& report : reports) {
    if (report.leads && (leader == nullptr || report.term > leader->term)) leader = &report;
  }
  return leader;
}

}  // namespace interlock::remote
