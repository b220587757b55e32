#include "api/cli/shell/rates.h"

#include <charconv>

#include "model/base/limits.h"

namespace interlock::shell {
namespace {

struct RateKeys {
  const char* rate;
  const char* billionths;
  const char* burst;
};
constexpr RateKeys kRateKeys[] = {{"cir", "cir_billionths", "cburst"},
                                  {"pir", "pir_billionths", "pburst"}};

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

}  // namespace

StatusOr<Json> ReadRates(Words words) {
  if (words.size() != std::size(kRateKeys)) {
    return Misuse(fmt::format("Invalid number of rates, expected 2 but got {}", words.size()));
  }
  Json rates;
  __uint128_t previous = 0;
  for (size_t i = 0; i < words.size(); ++i) {
    const std::string_view word = WithoutPlus(words[i]);
    double rate = 0;
    const auto [end, error] = std::from_chars(word.begin(), word.end(), rate);
    if (error != std::errc() || end == word.end() || *end != ':') {
      return Misuse("Error while parsing rates", fmt::format("\"{:.60}\" is not RATE:BURST", word));
    }
    IL_ASSIGN_OR_RETURN(const uint64_t burst, ReadDecimal({end + 1, word.end()}, "burst size"));
    const bool fits = rate >= kLeastRate && rate <= kMostRate;
    if (rate != 0 && !fits) {
      return Refusal("meter", "INVALID_INFO_RATE_VALUE",
                     fmt::format("a rate must be 0, or from {} to {}", kLeastRate, kMostRate));
    }
    if (burst > limits::kMeterUnits) {
      return Refusal("meter", "INVALID_BURST_SIZE_VALUE",
                     fmt::format("use at most {}", limits::kMeterUnits));
    }
    const __uint128_t billionths = fits ? Billionths(rate) : 0;
    if (billionths < std::exchange(previous, billionths))
      return Refusal("meter", "INVALID_INFO_RATE_VALUE", "the rates fall; put the lower one first");
    rates[kRateKeys[i].rate] = static_cast<uint64_t>(billionths / MeterRates::kBillion);
    rates[kRateKeys[i].burst] = burst;
    if (const auto fraction = static_cast<uint32_t>(billionths % MeterRates::kBillion))
      rates[kRateKeys[i].billionths] = fraction;
  }
  return rates;
}

Text ShowRates(const Json& rates) {
  if (rates.empty()) return "WARNING: expected 2 rates but only received 0\n";
  Text reply;
  for (const RateKeys& keys : kRateKeys) {
    const std::string exact =
        fmt::format("{}.{:09}e-6", rates.at(keys.rate).dump(), rates.value(keys.billionths, 0));
    double rate = 0;
    std::from_chars(exact.data(), exact.data() + exact.size(), rate);
    std::string shown = fmt::format("{}", rate);
    if (shown.find_first_of(".e") == std::string::npos) shown += ".0";
    reply += Text::Of("{}: info rate = {}, burst size = {}\n", &keys - kRateKeys, shown,
                      rates.at(keys.burst).dump());
  }
  return reply;
}

}  // namespace interlock::shell
