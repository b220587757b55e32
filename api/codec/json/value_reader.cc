#include "api/codec/json/value_reader.h"

#include <algorithm>

#include <boost/algorithm/hex.hpp>

#include "api/codec/json/words.h"
#include "model/base/error_part.h"
#include "model/program/spelling.h"

namespace interlock::json {

std::string_view TextOf(const Slot& slot) {
  return slot && slot->is_string() ? slot->get_string().value_unsafe() : std::string_view();
}

bool IsPlaceholder(const Slot& slot) {
  const std::string_view text = TextOf(slot);
  return text.size() > 1 && text[0] == '$' && text[1] != '$';
}

bool TakePlaceholder(const Slot& slot, Placeholder::Place place, size_t position, Update& update) {
  if (!IsPlaceholder(slot)) return false;
  update.placeholders.push_back({std::string(TextOf(slot).substr(1)), place, position});
  return true;
}

StatusOr<Bytes> ReadValue(const Field& field, const Slot& slot) {
  if (slot && slot->is_string()) {
    std::string_view text = TextOf(slot);
    if (text.starts_with("$$")) {
      text.remove_prefix(1);
    } else if (text.starts_with('$')) {
      return Invalid("\"{:.60}\" is no $name that can stand here; write $$ for a leading $", text);
    }
    StatusOr<Bytes> value = ParseValue(field, text);
    if (!value.ok()) return InPart(text, value.status());
    return value;
  }
  if (field.is_string) return Expected("a string, as its P4 type asks", slot, "the value");
  uint64_t number = 0;
  if (slot && slot->is_bool() && field.bits == 1) {
    number = slot->get_bool().value_unsafe() ? 1 : 0;
  } else if (!slot || slot->get(number) != simdjson::SUCCESS) {
    return Expected("a whole number, 0 or more, or a string", slot, "the value");
  }
  return FitValue(field, NumberBytes(number, sizeof number));
}

StatusOr<Bytes> ReadHex(const Slot& slot, std::string_view what) {
  IL_ASSIGN_OR_RETURN(std::string_view hex, ReadString(slot, what));
  if (hex.starts_with("0x") || hex.starts_with("0X")) hex.remove_prefix(2);
  if (const size_t bad = hex.find_first_not_of("0123456789abcdefABCDEF");
      bad != std::string_view::npos) {
    return Invalid("{} has \"{}\" after {} digits; write hex digits only", what, hex[bad], bad);
  }
  if (hex.size() % 2 != 0)
    return Invalid("{} has {} hex digits; write two for each byte", what, hex.size());
  return boost::algorithm::unhex(Bytes(hex));
}

StatusOr<Metadata> ReadMetadata(const Slot& opaque, const Slot& controller_metadata,
                                const Slot& idle_timeout_ns) {
  Metadata metadata;
  if (opaque) {
    IL_ASSIGN_OR_RETURN(metadata.opaque, ReadHex(opaque, "metadata"));
  }
  IL_ASSIGN_OR_RETURN(metadata.controller_metadata,
                      ReadInteger<uint64_t>(controller_metadata, "controller_metadata", 0));
  IL_ASSIGN_OR_RETURN(metadata.idle_timeout_ns,
                      ReadInteger<int64_t>(idle_timeout_ns, "idle_timeout_ns", 0));
  return metadata;
}

StatusOr<std::optional<MeterRates>> ReadRates(std::span<const Slot, 7> slots) {
  if (std::ranges::none_of(slots, [](const Slot& slot) { return slot.has_value(); }))
    return std::nullopt;
  MeterRates rates;
  IL_ASSIGN_OR_RETURN(rates.cir, ReadInteger<uint64_t>(slots[0], kRateWords[0]));
  IL_ASSIGN_OR_RETURN(rates.cburst, ReadInteger<uint64_t>(slots[1], kRateWords[1]));
  IL_ASSIGN_OR_RETURN(rates.pir, ReadInteger<uint64_t>(slots[2], kRateWords[2]));
  IL_ASSIGN_OR_RETURN(rates.pburst, ReadInteger<uint64_t>(slots[3], kRateWords[3]));
  IL_ASSIGN_OR_RETURN(rates.cir_billionths, ReadInteger<uint32_t>(slots[4], kRateWords[4], 0));
  IL_ASSIGN_OR_RETURN(rates.pir_billionths, ReadInteger<uint32_t>(slots[5], kRateWords[5], 0));
  IL_ASSIGN_OR_RETURN(rates.eburst, ReadInteger<uint64_t>(slots[6], kRateWords[6], 0));
  return rates;
}

}  // namespace interlock::json
