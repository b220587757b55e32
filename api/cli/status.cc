#include <algorithm>

#include <nlohmann/json.hpp>

#include "api/cli/verbs.h"

namespace interlock::client {
namespace {

void PrintFullness(const Json& tables) {
  constexpr std::string_view kHeading = "DEVICE TABLE";
  size_t width = kHeading.size();
  for (const Json& table : tables)
    width = std::max(width, Printable(table.value("name", "")).size());
  Print("\n{:{}}  {:6}  {:>10}  {:>10}  {:>6}\n", kHeading, width, "MEMORY", "USED", "SIZE",
        "FULL");
  for (const Json& table : tables) {
    const auto used = table.at("used").get<double>();
    const auto size = table.at("size").get<double>();
    Print("{:{}}  {:6}  {:>10.0f}  {:>10.0f}  {:>5.1f}%\n", table.value("name", ""), width,
          table.value("memory", ""), used, size, size == 0 ? 0 : 100 * used / size);
  }
}

void PrintPorts(const Json& ports) {
  static constexpr char kRow[] = "{:>5}  {:15}  {:7}  {:>12}  {:>12}  {:>12}\n";
  Print("\n");
  Print(kRow, "PORT", "INTERFACE", "STATE", "RECEIVED", "SENT", "DROPPED");
  for (const Json& port : ports) {
    const char* state = port.at("up") ? "up" : port.at("enabled") ? "no link" : "off";
    Print(kRow, port.at("port").dump(), port.value("interface", "-"), state,
          port.at("received").at("packets").dump(), port.at("sent").at("packets").dump(),
          port.at("dropped").dump());
  }
}

// Adds the items of a route's list under `name`.
Status AddList(Daemon& daemon, const char* path, const char* list, const char* name, Json& status) {
  return daemon.ForEach(path, list, [&](const Json& item) {
    status[name].push_back(item);
    return true;
  });
}

// Adds the length of a list under its name.
Status AddCount(Daemon& daemon, const std::string& list, Json& status) {
  uint64_t count = 0;
  IL_RETURN_IF_ERROR(daemon.ForEach("/v1/" + list, list, [&](const Json&) {
    ++count;
    return true;
  }));
  status[list] = count;
  return OkStatus();
}

Status AddTables(Daemon& daemon, Json& status) {
  IL_ASSIGN_OR_RETURN(const Json program, daemon.FetchProgram());
  if (program.empty()) return OkStatus();
  for (const char* list : {"tables", "profiles"}) {
    for (const Json& item : program.at(list)) status[list].push_back(item.at("name"));
  }
  for (const char* list : {"reservations", "moves"})
    IL_RETURN_IF_ERROR(AddCount(daemon, list, status));
  return AddList(daemon, "/v1/device/tables", "tables", "device_tables", status);
}

Json DescribeDaemons(const std::vector<remote::HealthReport>& reports) {
  Json daemons = Json::array();
  for (const remote::HealthReport& report : reports) {
    Json& each = daemons.emplace_back(Json{{"url", report.address.url()}});
    each.update(report.error.ok() ? Json::parse(report.body)
                                  : Json{{"error", Printable(MessageOf(report.error))}});
  }
  return daemons;
}

void PrintDaemons(const std::vector<remote::HealthReport>& reports) {
  static constexpr char kRow[] = "{:{}}  {:7}  {:8}  {:>10}  {:>8}  {}\n";
  size_t width = 0;
  for (const remote::HealthReport& report : reports)
    width = std::max(width, Printable(report.address.url()).size());
  Print("\n");
  Print(kRow, "DAEMON", width, "ROLE", "HEALTH", "REVISION", "TERM", "LEADER");
  for (const remote::HealthReport& report : reports) {
    const std::string url = report.address.url();
    if (report.error.ok()) {
      Print(kRow, url, width, report.leads ? "leader" : "standby", report.condition,
            report.revision, report.term, report.leader_url.empty() ? "none" : report.leader_url);
    } else {
      Print("{:{}}  {}\n", url, width,
            absl::IsUnavailable(report.error) ? "no answer" : MessageOf(report.error));
    }
    if (!report.cause.empty()) Print("  {}\n", report.cause);
  }
}

void PrintRole(const Json& health) {
  const std::string role = health.at("role");
  const Json& leader = health.at("leader");
  Print("{} of cluster {}, {}\n", role, health.value("cluster", ""),
        leader.is_null() ? "no leader"
                         : fmt::format("term {}, leader {}", health.at("term").dump(),
                                       leader.get<std::string>()));
}

}  // namespace

Status ShowStatus(Daemon& daemon, bool json) {
  IL_ASSIGN_OR_RETURN(Json status, daemon.Call("GET", "/v1/health"));
  const std::string url = daemon.url();
  const remote::Cluster& cluster = daemon.cluster();
  std::vector<remote::HealthReport> reports;
  if (cluster.listed().size() > 1) {
    reports = Survey(cluster.listed(), cluster.credentials(), remote::SurveyEnd::kAll);
    status["daemons"] = DescribeDaemons(reports);
  }
  for (const char* list : {"tables", "profiles", "device_tables", "ports"}) {
    status[list] = Json::array();
  }
  const auto revision = status.at("revision").get<uint64_t>();
  // An unhealthy daemon may be unable to read its device; its health is still worth showing.
  // Without a leader, a read of the device would only wait for one.
  const bool leaderless =
      status.value("role", "") == "standby" && (!reports.empty() || status.at("leader").is_null());
  Status listed = leaderless
                      ? Unavailable("no leader of cluster {} answers", status.value("cluster", ""))
                      : AddTables(daemon, status);
  if (!leaderless) {
    const Status ports = AddList(daemon, "/v1/ports", "ports", "ports", status);
    if (!absl::IsUnimplemented(ports)) listed.Update(ports);
  }
  const std::string condition = status.at("status");
  if (json) {
    Print("{}\n", status.dump());
  } else {
    Print("{}: {}, revision {}\n", url, condition, revision);
    if (status.contains("role")) PrintRole(status);
    PrintUnconfirmed(status);
    if (listed.ok() && status["tables"].empty()) {
      Print("no program with tables is loaded\n");
    } else if (listed.ok()) {
      Print("tables: {}, profiles: {}\n", status["tables"].size(), status["profiles"].size());
      if (status["reservations"] != 0 || status["moves"] != 0) {
        Print("reservations: {}, moves that await an answer: {}\n", status["reservations"].dump(),
              status["moves"].dump());
      }
      PrintFullness(status["device_tables"]);
    }
    for (const Json& held : status.value("held_back", Json::array())) {
      Print("held back in {}: {}\n", held.at("table").get<std::string>(), held.at("rows").dump());
      for (const Json& example : held.at("examples")) Print("  {}\n", example.get<std::string>());
    }
    if (!status["ports"].empty()) PrintPorts(status["ports"]);
    if (!reports.empty()) PrintDaemons(reports);
  }
  if (condition == "ok") return listed;
  return Unavailable("the daemon's health is {}: {}", condition, status.value("cause", ""));
}

}  // namespace interlock::client
