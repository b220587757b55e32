#include "daemon/tables/meter.h"

#include <algorithm>
#include <thread>

namespace interlock::tables {
namespace {

constexpr uint64_t kTokensPerUnit = 1'000'000;

uint64_t Refilled(uint64_t tokens, uint64_t rate, uint64_t burst, uint64_t elapsed_us) {
  return std::min<__uint128_t>(tokens + __uint128_t{rate} * elapsed_us,
                               __uint128_t{burst} * kTokensPerUnit);
}

}  // namespace

Colour Meter::Mark(const MeterRates& rates, uint64_t setting, uint64_t cost, uint64_t now_us,
                   bool dry) {
  while (busy_.test_and_set(std::memory_order_acquire)) std::this_thread::yield();
  Buckets next = buckets_;
  if (next.setting != setting) {
    next = {setting, rates.cburst * kTokensPerUnit, rates.pburst * kTokensPerUnit, now_us};
  } else if (now_us > next.filled_us) {
    next.committed = Refilled(next.committed, rates.cir, rates.cburst, now_us - next.filled_us);
    next.peak = Refilled(next.peak, rates.pir, rates.pburst, now_us - next.filled_us);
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
