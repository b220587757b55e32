#include "api/cli/shell/rates.h"

#include <charconv>

#include "api/bmv2/rates.h"
#include "api/cli/shell/refusal.h"

namespace interlock::shell {

StatusOr<Json> ReadRates(Words words) {
  bmv2::Rates typed;
  if (words.size() != typed.size()) {
    return Misuse(fmt::format("Invalid number of rates, expected 2 but got {}", words.size()));
  }
  for (size_t i = 0; i < words.size(); ++i) {
    const std::string_view word = WithoutPlus(words[i]);
    const auto [end, error] = std::from_chars(word.begin(), word.end(), typed[i].per_microsecond);
    if (error != std::errc() || end == word.end() || *end != ':') {
      return Misuse("Error while parsing rates", fmt::format("\"{:.60}\" is not RATE:BURST", word));
    }
    IL_ASSIGN_OR_RETURN(typed[i].burst, ReadDecimal({end + 1, word.end()}, "burst size"));
  }
  IL_ASSIGN_OR_RETURN(const MeterRates exact, bmv2::ToMeterRates(typed));
  Json rates = {
      {"cir", exact.cir}, {"cburst", exact.cburst}, {"pir", exact.pir}, {"pburst", exact.pburst}};
  if (exact.cir_billionths != 0) rates["cir_billionths"] = exact.cir_billionths;
  if (exact.pir_billionths != 0) rates["pir_billionths"] = exact.pir_billionths;
  return rates;
}

Text ShowRates(const Json& rates) {
  if (rates.empty()) return "WARNING: expected 2 rates but only received 0\n";
  const bmv2::Rates both = bmv2::FromMeterRates(
      {rates.at("cir"), rates.at("cburst"), rates.at("pir"), rates.at("pburst"),
       rates.value("cir_billionths", 0U), rates.value("pir_billionths", 0U)});
  Text reply;
  for (size_t i = 0; i < both.size(); ++i) {
    std::string shown = fmt::format("{}", both[i].per_microsecond);
    if (shown.find_first_of(".e") == std::string::npos) shown += ".0";
    reply += Text::Of("{}: info rate = {}, burst size = {}\n", i, shown, both[i].burst);
  }
  return reply;
}

}  // namespace interlock::shell
