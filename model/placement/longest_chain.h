// The longest subsequence of intervals through which a value can pass without ever falling.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

namespace interlock {

// Both ends are included.
struct Interval {
  int64_t low;
  int64_t high;
};

// For each interval, whether it is in one such subsequence, with values from 0 to `top`. It takes
// O(top + n log top).
std::vector<bool> LongestChain(std::span<const Interval> intervals, int64_t top);

}  // namespace interlock
