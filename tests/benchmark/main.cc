// interlock_benchmark [NAME...] [--quick | --write]: runs the named benchmarks, or all of them.
// --write puts their figures into the README and docs/performance.md, and draws the plot again.

#include <algorithm>
#include <cstdio>
#include <exception>
#include <stdexcept>
#include <string>
#include <string_view>
#include <vector>

#include <fmt/core.h>

#include "tests/benchmark/benchmarks.h"
#include "tests/benchmark/figures.h"
#include "tests/benchmark/page.h"
#include "tests/lib/support/support.h"

namespace interlock::benchmark {
namespace {

struct Benchmark {
  std::string_view name;
  std::string_view subject;
  void (*run)(bool quick);
};

constexpr Benchmark kBenchmarks[] = {
    {"acl", "the pipeline on one core with 10,000 ACL rules, beside its interpreter", Acl},
    {"budget", "the peak memory of the heaviest requests at once, beside the budget", MemoryBudget},
    {"bundle", "100,000 routes from a file in one transaction, beside Open vSwitch", Bundle},
    {"checks", "one-route transactions on a full table, with and without 100 checks", Checks},
    {"cluster", "one-entry transactions of a leader with a standby, beside puts to their etcd",
     ClusterCommits},
    {"commits", "one-entry transactions beside raw synced RocksDB writes and etcd", Commits},
    {"constraints", "routes and ACL entries in the manner of SAI, with and without constraints",
     Constraints},
    {"fabric", "the pipeline on one core with ONOS's fabric, beside its interpreter", Fabric},
    {"failover", "a port going down under 1,000 groups, beside the same change as a transaction",
     Failover},
    {"front", "writes and packets through the daemon to a device, beside the same sent directly",
     Front},
    {"growth", "the CPU time and memory of each kind of request, at one and ten times the size",
     Growth},
    {"grpc", "routes on ECMP groups over P4Runtime, beside a server that does nothing", Grpc},
    {"indexes", "the storage and writes of a hit index, beside a linking field", HitIndexes},
    {"kernel", "100,000 routes through the linux backend, beside ip -batch", Kernel},
    {"labs", "iperf3 through one simple_switch_grpc, and 50 of them at rest, beside bmv2", Labs},
    {"layouts", "the rows and writes of a group of 16 that 1,000 entries use", Layouts},
    {"packets", "the pipeline on one core beside a forwarder written by hand", Packets},
    {"routes", "loading a full routing table over REST", Routes},
    {"scale", "one-entry transactions on a small table and on a full one", Scale},
    {"stalls", "slow writes during a snapshot and a full read, beside those when idle", Stalls},
    {"state", "packets on entries that they write, beside plain entries", StatefulEntries},
    {"takeover", "the time without writes when the leader of a full routing table ends", Takeovers},
    {"tcam", "single inserts under steady churn, in the order of overlaps and of priorities", Tcam},
    {"veth", "small packets and iperf3 through the daemon beside the kernel", Veth},
};

constexpr char kPerformancePage[] = "docs/performance.md";
constexpr char kPerformancePlot[] = "docs/performance.svg";

std::string CurrentPlot() {
  return PlotOfRatios(test::ReadFile(test::SourcePath(kPerformancePage)));
}

void WriteFigures(std::string_view benchmark, const std::vector<Figure>& figures) {
  for (const char* page : {"README.md", kPerformancePage}) {
    const auto path = test::SourcePath(page);
    test::WriteFile(path, WithFigures(test::ReadFile(path), benchmark, figures));
  }
  test::WriteFile(test::SourcePath(kPerformancePlot), CurrentPlot());
}

void CheckPlot() {
  if (test::ReadFile(test::SourcePath(kPerformancePlot)) == CurrentPlot()) return;
  throw std::runtime_error(
      fmt::format("{} differs from the table in {}; draw it again with --write layouts",
                  kPerformancePlot, kPerformancePage));
}

int Usage() {
  fmt::print(stderr, "usage: interlock_benchmark [NAME...] [--quick | --write]\n");
  for (const Benchmark& benchmark : kBenchmarks) {
    fmt::print(stderr, "  {:13}{}\n", benchmark.name, benchmark.subject);
  }
  return 2;
}

int Run(const std::vector<std::string_view>& arguments) {
  bool quick = false;
  bool write = false;
  std::vector<Benchmark> chosen;
  for (const std::string_view argument : arguments) {
    const auto* named = std::find_if(std::begin(kBenchmarks), std::end(kBenchmarks),
                                     [&](const Benchmark& one) { return one.name == argument; });
    if (named != std::end(kBenchmarks)) {
      chosen.push_back(*named);
    } else if (argument == "--quick") {
      quick = true;
    } else if (argument == "--write") {
      write = true;
    } else {
      return Usage();
    }
  }
  if (quick && write) return Usage();
  if (chosen.empty()) chosen.assign(std::begin(kBenchmarks), std::end(kBenchmarks));
  if (quick) {
    CheckPlot();
    fmt::print("A quick run checks results; its figures mean nothing.\n");
  }
  for (const Benchmark& benchmark : chosen) {
    fmt::print("{}: {}\n", benchmark.name, benchmark.subject);
    benchmark.run(quick);
    const std::vector<Figure> figures = TakeReported();
    if (write) WriteFigures(benchmark.name, figures);
  }
  return 0;
}

}  // namespace
}  // namespace interlock::benchmark

int main(int argc, char** argv) {
  try {
    return interlock::benchmark::Run({argv + 1, argv + argc});
  } catch (const std::exception& error) {
    fmt::print(stderr, "interlock_benchmark: {}\n", error.what());
    return 1;
  }
}
