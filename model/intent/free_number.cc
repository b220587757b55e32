#include "model/intent/free_number.h"

namespace interlock {

std::optional<uint64_t> FindFree(uint64_t first, uint64_t last,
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
  for (uint64_t i = 0; i < last; ++i) {
    const uint64_t number = (first - 1 + i) % last + 1;
    if (is_free(number)) return number;
  }
  return std::nullopt;
}

}  // namespace interlock
