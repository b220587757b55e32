// A colour-blind meter of two rates, as RFC 2698 has it, or with an excess burst of one rate, as
// RFC 2697 has it. Any thread may use it.
#pragma once

#include <atomic>
#include <cstdint>

#include "model/program/program.h"

namespace interlock::tables {

// v1model's numbers.
enum class Colour : uint8_t { kGreen, kYellow, kRed };

class Meter {
 public:
  // Takes `cost`, in bytes or packets, from the buckets; with `dry` it only looks. The buckets
  // start full whenever `setting`, which numbers the write that gave the rates, is new to it.
  Colour Mark(const MeterRates& rates, uint64_t setting, uint64_t cost, uint64_t now_us, bool dry);

 private:
  // Tokens are millionths of a unit, so that a microsecond of a whole rate adds a whole number.
  struct Buckets {
    uint64_t setting = 0;
    uint64_t committed = 0;
    uint64_t peak = 0;  // Or the excess bucket.
    uint64_t filled_us = 0;
  };

  std::atomic_flag busy_;
  Buckets buckets_;
};

}  // namespace interlock::tables
