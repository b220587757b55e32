#include "tests/benchmark/figures.h"

#include <algorithm>
#include <chrono>
#include <cstdio>
#include <future>
#include <utility>

#include <fmt/core.h>

namespace interlock::benchmark {

namespace {

std::vector<Figure>& Reported() {
  static std::vector<Figure> figures;
  return figures;
}

// To three digits.
std::string Spell(double number) {
  if (number < 1000) return fmt::format("{:.3g}", number);
  std::string digits = fmt::format("{:.0f}", std::stod(fmt::format("{:.2e}", number)));
  for (auto comma = std::ssize(digits) - 3; comma > 0; comma -= 3) digits.insert(comma, ",");
  return digits;
}

}  // namespace

double Seconds(const std::function<void()>& work) {
  const auto start = std::chrono::steady_clock::now();
  work();
  return std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
}

double Rate(size_t threads, size_t count,
            const std::function<void(size_t thread, size_t item)>& work) {
  const double seconds = Seconds([&] {
    std::vector<std::future<void>> running(threads);
    for (size_t thread = 0; thread < threads; ++thread) {
      running[thread] = std::async(std::launch::async, [&, thread] {
        for (size_t item = thread; item < count; item += threads) work(thread, item);
      });
    }
    for (std::future<void>& one : running) one.get();
  });
  return count / seconds;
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
  const auto [least, most] = std::minmax_element(samples.begin(), samples.end());
  const std::string range =
      samples.size() == 1 ? "one round" : fmt::format("{} to {}", Spell(*least), Spell(*most));
  std::string verdict;
  if (goal) {
    const bool at_least = goal->side == Goal::kAtLeast;
    const bool met = at_least ? median >= goal->bound : median <= goal->bound;
    verdict = fmt::format("at {} {}: {}", at_least ? "least" : "most", Spell(goal->bound),
                          met ? "met" : "**missed**");
  }
  fmt::print("  {:56}{:>10}  ({})  {}\n", what, Spell(median), range, verdict);
  std::fflush(stdout);
  Reported().push_back({std::string(what), Spell(median), range});
}

std::vector<Figure> TakeReported() { return std::exchange(Reported(), {}); }

}  // namespace interlock::benchmark
