// Finds a free id with no free list, by asking about a few.
#pragma once

#include <cstdint>
#include <functional>
#include <optional>

namespace interlock {

// A free number from `first` to `last`, or else from 1 to `first`. Galloping to the end of a run of
// taken numbers takes O(log n) probes. Only if `last` is taken too are the numbers scanned, and
// that scan ends within the size of the table that holds them.
std::optional<uint64_t> FindFree(uint64_t first, uint64_t last,
                                 const std::function<bool(uint64_t)>& is_free);

// A free number from 1 to `last`, for a caller that does not remember where it left off. It gallops
// from 1, and then probes in a scattered order that starts at `seed`. If the seed differs from call
// to call, taking all n numbers costs O(n log n) probes.
std::optional<uint64_t> FindAnyFree(uint32_t last, uint64_t seed,
                                    const std::function<bool(uint64_t)>& is_free);

}  // namespace interlock
