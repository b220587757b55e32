// A meter's rates as bmv2's clients give them: in units per microsecond, the committed one first.
//
// The decimal point is moved in the text, so a rate that is whole never gains a fraction.
#pragma once

#include <array>
#include <cstdint>

#include "model/base/status.h"
#include "model/program/program.h"

namespace interlock::bmv2 {

struct Rate {
  double per_microsecond = 0;
  uint64_t burst = 0;
};
using Rates = std::array<Rate, 2>;

// Each is the reverse of the other, for rates of up to 15 decimal places.
StatusOr<MeterRates> ToMeterRates(const Rates& rates);
Rates FromMeterRates(const MeterRates& rates);

}  // namespace interlock::bmv2
