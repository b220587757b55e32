#include "model/intent/free_number.h"

#include <numeric>
#include <random>

namespace interlock {
namespace {

std::optional<uint64_t> Gallop(uint64_t first, uint64_t last,
                               const std::function<bool(uint64_t)>& is_free) {
  if (first <= last && is_free(first)) return first;
  uint64_t taken = first;
  for (uint64_t step = 1; taken < last; step *= 2) {
    uint64_t free = last - taken > step ? taken + step : last;
    if (!is_free(free)) {
      taken = free;
      continue;
    }
    while (free - taken > 1) {
      const uint64_t middle = taken + (free - taken) / 2;
      (is_free(middle) ? free : taken) = middle;
    }
    return free;
  }
  return std::nullopt;
}

}  // namespace

std::optional<uint64_t> FindFree(uint64_t first, uint64_t last,
                                 const std::function<bool(uint64_t)>& is_free) {
  if (const auto number = Gallop(first, last, is_free)) return number;
  for (uint64_t i = 0; i < last; ++i) {
    const uint64_t number = (first - 1 + i) % last + 1;
    if (is_free(number)) return number;
  }
  return std::nullopt;
}

// A stride near the golden section of the range spreads any run of probes evenly over it.
std::optional<uint64_t> FindAnyFree(uint32_t last, uint64_t seed,
                                    const std::function<bool(uint64_t)>& is_free) {
  if (const auto number = Gallop(1, last, is_free)) return number;
  uint64_t stride = uint64_t{last} * 618 / 1000;
  while (std::gcd(stride, last) != 1) ++stride;
  const uint64_t start = std::mt19937_64(seed)() >> 32;
  for (uint64_t i = 0; i < last; ++i) {
    const uint64_t number = (start + i * stride) % last + 1;
    if (is_free(number)) return number;
  }
  return std::nullopt;
}

}  // namespace interlock
