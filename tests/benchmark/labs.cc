// simple_switch_grpc as a lab uses it, beside bmv2's if that is on the PATH: iperf3 through one
// switch, and the start, memory and idle time of many.

#include <csignal>
#include <ctime>
#include <deque>
#include <fstream>
#include <stdexcept>
#include <thread>

#include "tests/benchmark/benchmarks.h"
#include "tests/benchmark/figures.h"
#include "tests/benchmark/iperf.h"
#include "tests/benchmark/peers.h"
#include "tests/integration/p4runtime/client/client.h"
#include "tests/lib/harness/network.h"
#include "tests/lib/harness/real_switch.h"
#include "tests/lib/harness/socket.h"

namespace interlock::benchmark {
namespace {

// Each run has a network namespace of its own, so every port is free. These lie below the ports
// that the kernel gives to clients.
constexpr int kFirstLabThriftPort = 9090;
constexpr int kFirstLabGrpcPort = 9559;

test::Arguments LabSwitchFlags(int id, const test::TempFolder& folder, test::Arguments flags) {
  flags.insert(
      flags.end(),
      {"--device-id", std::to_string(id), "--thrift-port", std::to_string(kFirstLabThriftPort + id),
       "--notifications-addr", fmt::format("ipc://{}/{}.ipc", folder.path().string(), id), "--",
       "--grpc-server-addr", fmt::format("127.0.0.1:{}", kFirstLabGrpcPort + id)});
  return flags;
}

// Labs take an open port for a switch that has started.
void AwaitListening(const test::Namespace& where, int port) {
  const test::Endpoint endpoint("127.0.0.1", port);
  test::Await(fmt::format("port {}", port), [&] {
    const test::Socket probe(where, AF_INET, SOCK_STREAM);
    if (connect(probe.get(), endpoint.get(), endpoint.size()) == 0) return true;
    std::this_thread::sleep_for(std::chrono::milliseconds(5));
    return false;
  });
}

void AwaitLabSwitch(const test::Namespace& where, int id) {
  for (const int first : {kFirstLabGrpcPort, kFirstLabThriftPort})
    AwaitListening(where, first + id);
}

std::vector<std::string> RouteToLabHost(int host) {
  return {
      fmt::format(
          "INSERT table_entry {{ table_id: $nexthops match {{ field_id: 1 exact {{ value: "
          "<{0}> }} }} action {{ action {{ action_id: $forward params {{ param_id: 1 value: "
          "<{0}> }} params {{ param_id: 2 value: <0x020000000001> }} params {{ param_id: 3 "
          "value: <0x020000000{0}02> }} }} }} }}",
          host),
      fmt::format("INSERT action_profile_member {{ action_profile_id: $ecmp member_id: {0} action "
                  "{{ action_id: $set_nexthop params {{ param_id: 1 value: <{0}> }} }} }}",
                  host),
      fmt::format("INSERT table_entry {{ table_id: $routes match {{ field_id: 1 lpm {{ value: "
                  "<10.0.{0}.0> prefix_len: 24 }} }} action {{ action_profile_member_id: {0} }} }}",
                  host)};
}

double LabMegabits(const std::string& program, bool quick) {
  const test::Network network(2);
  const test::TempFolder folder;
  const test::Process device(
      program, LabSwitchFlags(0, folder, {"-i", "1@port1", "-i", "2@port2", "--no-p4"}));
  AwaitLabSwitch(network.hub(), 0);
  test::P4Client client(kFirstLabGrpcPort);
  test::ThrowIfError(client.Arbitrate());
  test::ThrowIfError(client.SetPipeline(test::ExampleConfig("router")));
  for (const int host : {1, 2}) test::ThrowIfError(client.Write(RouteToLabHost(host)).status);
  try {
    return IperfMegabits(network, quick ? "--time=1" : "--time=5");
  } catch (const std::runtime_error& error) {
    throw std::runtime_error(error.what() + device.Errors());
  }
}

// Pages that several processes share count once in the sum, as they do for the machine.
double ProportionalMebibytes(const test::Process& process) {
  std::ifstream rollup(fmt::format("/proc/{}/smaps_rollup", process.pid()));
  double kibibytes = 0;
  for (std::string word; rollup >> word;) {
    if (word == "Pss:" && rollup >> kibibytes) return kibibytes / 1024;
  }
  throw std::runtime_error("a switch has ended: " + process.Errors());
}

double CpuSecondsOfAll(const std::deque<test::Process>& processes) {
  double seconds = 0;
  for (const test::Process& process : processes) {
    clockid_t clock = 0;
    timespec time{};
    if (clock_getcpuclockid(process.pid(), &clock) != 0 || clock_gettime(clock, &time) != 0)
      throw std::runtime_error("a switch has ended: " + process.Errors());
    seconds += static_cast<double>(time.tv_sec) + static_cast<double>(time.tv_nsec) / 1e9;
  }
  return seconds;
}

double IdlePercent(const std::deque<test::Process>& switches, std::chrono::milliseconds span) {
  std::this_thread::sleep_for(span / 5);
  const double before = CpuSecondsOfAll(switches);
  const double seconds = Seconds([&] { std::this_thread::sleep_for(span); });
  return 100 * (CpuSecondsOfAll(switches) - before) / seconds;
}

struct LabFigures {
  Samples megabits;
  Samples start_seconds;
  Samples mebibytes;
  Samples idle_percent;
  Samples controlled_percent;
};

// The switches form a ring, and run a small program, since bmv2's memory grows with tables' sizes.
void MeasureRing(const std::string& program, int count, bool quick, LabFigures& figures) {
  const test::Namespace hub;
  const test::Namespace::Visit visit(hub);
  const test::TempFolder folder;
  std::string links;
  for (int id = 0; id < count; ++id) {
    links +=
        fmt::format("link add name east{0} type veth peer name west{1}\n", id, (id + 1) % count);
  }
  for (int id = 0; id < count; ++id) {
    for (const char* side : {"east", "west"})
      links += fmt::format("link set {0}{1} addrgenmode none\nlink set {0}{1} up\n", side, id);
  }
  hub.Ip(links);
  const std::string json = test::SourcePath("tests/integration/p4runtime/punt/pipeline.json");
  std::deque<test::Process> switches;
  // Mininet waits for each switch before it starts the next.
  figures.start_seconds.push_back(Seconds([&] {
    for (int id = 0; id < count; ++id) {
      switches.emplace_back(program, LabSwitchFlags(id, folder,
                                                    {"-i", fmt::format("1@east{}", id), "-i",
                                                     fmt::format("2@west{}", id), json}));
      AwaitLabSwitch(hub, id);
    }
  }));
  const std::chrono::milliseconds span(quick ? 50 : 5000);
  figures.idle_percent.push_back(IdlePercent(switches, span));
  double& mebibytes = figures.mebibytes.emplace_back();
  for (const test::Process& each : switches) mebibytes += ProportionalMebibytes(each);

  std::deque<test::P4Client> controllers;
  for (int id = 0; id < count; ++id) {
    controllers.emplace_back(kFirstLabGrpcPort + id).device_id = id;
    test::ThrowIfError(controllers.back().Arbitrate());
  }
  figures.controlled_percent.push_back(IdlePercent(switches, span));
  for (const test::Process& each : switches) each.Signal(SIGKILL);
}

void ReportLab(const std::string& who, const LabFigures& figures, std::optional<Goal> idle) {
  if (!figures.megabits.empty()) Report(who + ": Mbit/s of iperf3", figures.megabits);
  Report(who + ": seconds to start 50", figures.start_seconds);
  Report(who + ": MiB of 50", figures.mebibytes);
  Report(who + ": percent of a core for 50 at rest", figures.idle_percent, idle);
  Report(who + ": the same with controllers", figures.controlled_percent, idle);
}

}  // namespace

void Labs(bool quick) {
  if (const auto reason = test::WhyNoNamespaces()) {
    fmt::print("  skipped: {}\n", *reason);
    return;
  }
  const bool has_iperf = IsInstalled(kIperf);
  const std::optional<std::string> real = test::RealSwitch();
  LabFigures ours;
  LabFigures theirs;
  const auto measure = [&](const std::string& program, LabFigures& figures) {
    if (has_iperf) figures.megabits.push_back(LabMegabits(program, quick));
    MeasureRing(program, quick ? 3 : 50, quick, figures);
  };
  for (int round = 0; round < (quick ? 1 : 3); ++round) {
    measure(INTERLOCK_SWITCH_GRPC, ours);
    if (real) measure(*real, theirs);
  }
  ReportLab("Interlock", ours, Goal{Goal::kAtMost, 5});
  if (!real) return fmt::print("  bmv2's simple_switch_grpc is not on the PATH\n");
  ReportLab("bmv2", theirs, std::nullopt);
  if (has_iperf)
    Report("iperf3 over bmv2's", Ratios(ours.megabits, theirs.megabits), Goal{Goal::kAtLeast, 16});
  Report("start over bmv2's", Ratios(ours.start_seconds, theirs.start_seconds),
         Goal{Goal::kAtMost, 1});
  Report("memory over bmv2's", Ratios(ours.mebibytes, theirs.mebibytes), Goal{Goal::kAtMost, 0.2});
}

}  // namespace interlock::benchmark
