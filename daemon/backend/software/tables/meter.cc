#include "daemon/backend/software/tables/meter.h"

#include <algorithm>
#include <thread>

namespace interlock::tables {
namespace {

constexpr uint64_t kTokensPerUnit = 1'000'000;

// What a rate adds between two times. The tokens of its fraction are counted from time 0, so the
// part of a token that one call leaves over goes to a later one.
__uint128_t TokensBetween(uint64_t from_us, uint64_t to_us, uint64_t rate, uint32_t billionths) {
  const __uint128_t tokens = __uint128_t{rate} * (to_us - from_us);
  if (billionths == 0) return tokens;
  const auto until = [&](uint64_t us) {
    return __uint128_t{billionths} * us / MeterRates::kBillion;
  };
  return tokens + until(to_us) - until(from_us);
}

uint64_t Capped(__uint128_t tokens, uint64_t burst) {
  return std::min(tokens, __uint128_t{burst} * kTokensPerUnit);
}

}  // namespace

Colour Meter::Mark(const MeterRates& rates, uint64_t setting, uint64_t cost, uint64_t now_us,
                   bool dry) {
  while (busy_.test_and_set(std::memory_order_acquire)) std::this_thread::yield();
  Buckets next = buckets_;
  if (next.setting != setting) {
    next = {setting, rates.cburst * kTokensPerUnit, rates.pburst * kTokensPerUnit, now_us};
  } else if (now_us > next.filled_us) {
    next.committed = Capped(
        next.committed + TokensBetween(next.filled_us, now_us, rates.cir, rates.cir_billionths),
        rates.cburst);
    next.peak =
        Capped(next.peak + TokensBetween(next.filled_us, now_us, rates.pir, rates.pir_billionths),
               rates.pburst);
    next.filled_us = now_us;
  }
  const uint64_t tokens = cost * kTokensPerUnit;
  const Colour colour = next.peak < tokens        ? Colour::kRed
                        : next.committed < tokens ? Colour::kYellow
                                                  : Colour::kGreen;
  if (colour != Colour::kRed) next.peak -= tokens;
  if (colour == Colour::kGreen) next.committed -= tokens;
  if (!dry) buckets_ = next;
  busy_.clear(std::memory_order_release);
  return colour;
}

}  // namespace interlock::tables
