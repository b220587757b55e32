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
  const bool one_rate = rates.eburst != 0;
  const uint64_t second_burst = one_rate ? rates.eburst : rates.pburst;
  if (next.setting != setting) {
    next = {setting, rates.cburst * kTokensPerUnit, second_burst * kTokensPerUnit, now_us};
  } else if (now_us > next.filled_us) {
    const __uint128_t committed =
        next.committed + TokensBetween(next.filled_us, now_us, rates.cir, rates.cir_billionths);
    next.committed = Capped(committed, rates.cburst);
    // The excess bucket gets what the committed one has no room for.
    const __uint128_t added =
        one_rate ? committed - next.committed
                 : TokensBetween(next.filled_us, now_us, rates.pir, rates.pir_billionths);
    next.peak = Capped(next.peak + added, second_burst);
    next.filled_us = now_us;
  }
  const uint64_t tokens = cost * kTokensPerUnit;
  const bool green = next.committed >= tokens && (one_rate || next.peak >= tokens);
  const Colour colour = green                ? Colour::kGreen
                        : next.peak < tokens ? Colour::kRed
                                             : Colour::kYellow;
  if (colour == Colour::kYellow || (green && !one_rate)) next.peak -= tokens;
  if (green) next.committed -= tokens;
  if (!dry) buckets_ = next;
  busy_.clear(std::memory_order_release);
  return colour;
}

}  // namespace interlock::tables
