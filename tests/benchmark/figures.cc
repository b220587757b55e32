#include "tests/benchmark/figures.h"

#include <algorithm>
#include <chrono>
#include <cstdio>

#include <fmt/core.h>

namespace interlock::benchmark {

double Seconds(const std::function<void()>& work) {
  const auto start = std::chrono::steady_clock::now();
  work();
  return std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
}

double Median(Samples samples) {
  std::sort(samples.begin(), samples.end());
  return (samples[samples.size() / 2] + samples[(samples.size() - 1) / 2]) / 2;
}

Samples Ratios(const Samples& numerators, const Samples& denominators) {
  Samples ratios(numerators.size());
  std::transform(numerators.begin(), numerators.end(), denominators.begin(), ratios.begin(),
                 std::divides<>());
  return ratios;
}

void Report(std::string_view what, const Samples& samples, std::optional<Goal> goal) {
  const double median = Median(samples);
  const int decimals = median < 100 ? 2 : 0;
  const auto [least, most] = std::minmax_element(samples.begin(), samples.end());
  fmt::print("  {1:44}{2:10.{0}f}  ({3:.{0}f} to {4:.{0}f})", decimals, what, median, *least,
             *most);
  if (goal) {
    const bool at_least = goal->side == Goal::kAtLeast;
    const bool met = at_least ? median >= goal->bound : median <= goal->bound;
    fmt::print("  goal: at {} {}, {}", at_least ? "least" : "most", goal->bound,
               met ? "met" : "MISSED");
  }
  fmt::print("\n");
  std::fflush(stdout);
}

}  // namespace interlock::benchmark
