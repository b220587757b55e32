// Every kind of request at one size and at ten times that, with the state grown alike.

#include <algorithm>
#include <cstdio>
#include <cstdlib>
#include <stdexcept>

#include <fmt/core.h>

#include "tests/benchmark/benchmarks.h"
#include "tests/benchmark/figures.h"
#include "tests/benchmark/trial.h"

namespace interlock::benchmark {
namespace {

constexpr int kGrowthFactor = 10;
constexpr double kMostGrowth = 20;
constexpr int kMostTries = 3;
// A cost below these is noise, and counts as so much. The allocator keeps freed pages for a while.
constexpr double kLeastSeconds = 0.002;
constexpr double kLeastBytes = 4 << 20;

std::vector<Cost> CostsAt(const Case& one, int size) {
  try {
    Trial trial(size);
    one.run(trial);
    return trial.costs();
  } catch (const std::exception& error) {
    throw std::runtime_error(fmt::format("{}, at size {}: {}", one.name, size, error.what()));
  }
}

struct Growing {
  Cost small;
  Cost large;

  double cpu() const { return large.seconds / std::max(small.seconds, kLeastSeconds); }
  double memory() const { return large.bytes / std::max(small.bytes, kLeastBytes); }
  bool missed() const { return std::max(cpu(), memory()) > kMostGrowth; }
};

// The medians of a request's tries.
Cost MedianCost(const std::vector<std::vector<Cost>>& tries, size_t request) {
  Samples seconds;
  Samples bytes;
  for (const std::vector<Cost>& costs : tries) {
    seconds.push_back(costs.at(request).seconds);
    bytes.push_back(costs.at(request).bytes);
  }
  return {tries[0][request].request, Median(seconds), Median(bytes)};
}

// A case that misses the goal is tried again, in case the machine was slow for a while.
std::vector<Growing> MeasureGrowth(const Case& one) {
  std::vector<std::vector<Cost>> small;
  std::vector<std::vector<Cost>> large;
  for (;;) {
    small.push_back(CostsAt(one, one.size));
    large.push_back(CostsAt(one, kGrowthFactor * one.size));
    std::vector<Growing> requests;
    requests.reserve(small[0].size());
    for (size_t i = 0; i < small[0].size(); ++i)
      requests.push_back({MedianCost(small, i), MedianCost(large, i)});
    if (small.size() == kMostTries ||
        std::none_of(requests.begin(), requests.end(), std::mem_fn(&Growing::missed)))
      return requests;
  }
}

}  // namespace

void Growth(bool quick) {
  constexpr int kQuickSize = 100;
  const char* chosen = std::getenv("INTERLOCK_CASES");
  Samples cpu;
  Samples memory;
  for (const Cases& cases : {BatchCases(), ProgramCases(), RequestCases(), ShellCases()}) {
    for (const Case& one : cases) {
      if (chosen != nullptr && one.name.find(chosen) == std::string::npos) continue;
      if (quick) {
        CostsAt(one, std::min(one.size, kQuickSize));
        continue;
      }
      fmt::print("  {}: {} and {}\n", one.name, one.size, kGrowthFactor * one.size);
      for (const Growing& each : MeasureGrowth(one)) {
        fmt::print("    {:52.52}{:7.1f} {:7.1f} ms {:5.1f}x {:6.1f} {:6.1f} MB {:5.1f}x{}\n",
                   each.small.request, each.small.seconds * 1e3, each.large.seconds * 1e3,
                   each.cpu(), each.small.bytes / 1e6, each.large.bytes / 1e6, each.memory(),
                   each.missed() ? "  **missed**" : "");
        cpu.push_back(each.cpu());
        memory.push_back(each.memory());
      }
      std::fflush(stdout);
    }
  }
  if (cpu.empty()) return;
  const Goal goal{Goal::kAtMost, kMostGrowth};
  Report("CPU time, large over small: all requests", cpu);
  Report("CPU time: the worst request", {*std::max_element(cpu.begin(), cpu.end())}, goal);
  Report("memory: the worst request", {*std::max_element(memory.begin(), memory.end())}, goal);
}

}  // namespace interlock::benchmark
