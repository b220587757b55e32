// Timing and reporting. A figure is the median of its rounds, shown with their range.
#pragma once

#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace interlock::benchmark {

using Samples = std::vector<double>;

struct Goal {
  enum Side { kAtLeast, kAtMost };
  Side side;
  double bound;
};

// A reported figure, with its numbers as text.
struct Figure {
  std::string what;
  std::string median;
  std::string range;
};

double Seconds(const std::function<void()>& work);
// Shares `count` items among threads, and returns the items done in a second.
double Rate(size_t threads, size_t count,
            const std::function<void(size_t thread, size_t item)>& work);
double Median(Samples samples);
// Round by round, so that a slow spell of the machine falls on both sides.
Samples Ratios(const Samples& numerators, const Samples& denominators);
void Report(std::string_view what, const Samples& samples, std::optional<Goal> goal = {});

// What has been reported since the last call.
std::vector<Figure> TakeReported();

}  // namespace interlock::benchmark
