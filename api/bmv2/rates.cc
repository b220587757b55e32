#include "api/bmv2/rates.h"

#include <algorithm>
#include <charconv>

#include "api/bmv2/refusal.h"
#include "model/base/limits.h"

namespace interlock::bmv2 {
namespace {

// A billionth of a unit a second is the 15th decimal place of a rate per microsecond.
constexpr size_t kRatePlaces = 15;
constexpr double kLeastRate = 1e-15;
constexpr double kMostRate = static_cast<double>(limits::kMeterUnits) / 1e6;

// In billionths of a unit a second.
__uint128_t Billionths(double rate) {
  char buffer[64];
  const std::string_view text(
      buffer, std::to_chars(buffer, std::end(buffer), rate, std::chars_format::fixed).ptr);
  const size_t point = std::min(text.find('.'), text.size());
  const auto digit = [&](size_t i) { return i < text.size() ? text[i] - '0' : 0; };
  __uint128_t number = 0;
  for (size_t i = 0; i <= point + kRatePlaces; ++i) {
    if (i != point) number = number * 10 + digit(i);
  }
  return number + (digit(point + kRatePlaces + 1) >= 5 ? 1 : 0);
}

double PerMicrosecond(uint64_t whole, uint32_t billionths) {
  const std::string exact = fmt::format("{}.{:09}e-6", whole, billionths);
  double rate = 0;
  std::from_chars(exact.data(), exact.data() + exact.size(), rate);
  return rate;
}

}  // namespace

StatusOr<MeterRates> ToMeterRates(const Rates& rates) {
  std::array<__uint128_t, 2> exact{};
  for (size_t i = 0; i < rates.size(); ++i) {
    const double rate = rates[i].per_microsecond;
    const bool fits = rate >= kLeastRate && rate <= kMostRate;
    if (rate != 0 && !fits) {
      return Refusal("meter", "INVALID_INFO_RATE_VALUE",
                     fmt::format("a rate must be 0, or from {} to {}", kLeastRate, kMostRate));
    }
    if (rates[i].burst > limits::kMeterUnits) {
      return Refusal("meter", "INVALID_BURST_SIZE_VALUE",
                     fmt::format("use at most {}", limits::kMeterUnits));
    }
    if (fits) exact[i] = Billionths(rate);
  }
  if (exact[1] < exact[0])
    return Refusal("meter", "INVALID_INFO_RATE_VALUE", "the rates fall; put the lower one first");
  return MeterRates{.cir = static_cast<uint64_t>(exact[0] / MeterRates::kBillion),
                    .cburst = rates[0].burst,
                    .pir = static_cast<uint64_t>(exact[1] / MeterRates::kBillion),
                    .pburst = rates[1].burst,
                    .cir_billionths = static_cast<uint32_t>(exact[0] % MeterRates::kBillion),
                    .pir_billionths = static_cast<uint32_t>(exact[1] % MeterRates::kBillion)};
}

Rates FromMeterRates(const MeterRates& rates) {
  return {{{PerMicrosecond(rates.cir, rates.cir_billionths), rates.cburst},
           {PerMicrosecond(rates.pir, rates.pir_billionths), rates.pburst}}};
}

}  // namespace interlock::bmv2
