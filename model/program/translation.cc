#include "model/program/translation.h"

#include <charconv>

#include "model/program/packing.h"
#include "model/program/spelling.h"

namespace interlock {
namespace {

bool FitsDataPlane(const TranslatedType& type, BytesView number) {
  return type.bits == 0 || FitValue({.bits = type.bits}, number).ok();
}

// The number that a value would stand for if nothing were listed.
std::optional<uint64_t> NaturalNumber(const TranslatedType& type, BytesView value) {
  if (type.field.is_string) return type.is_port ? CanonicalDecimal(value) : std::nullopt;
  if (Significant(value).size() > sizeof(uint64_t)) return std::nullopt;
  return ReadNumber(value);
}

Bytes NaturalValue(const TranslatedType& type, uint64_t number) {
  if (type.field.is_string) return std::to_string(number);
  return Bytes(Significant(NumberBytes(number, sizeof number)));
}

Status Unmapped(const TranslatedType& type, BytesView value) {
  const std::string spelled = SpellForPeople(type.field, value);
  const std::string list =
      fmt::format("list it in the target file's [types.{}] values", type.field.name);
  if (!type.field.is_string && type.numbers.empty()) {
    return Invalid(
        "{} does not fit the {} bits that type {} has in the data plane; use a smaller "
        "value, or {}",
        spelled, type.bits, type.field.name, list);
  }
  if (type.is_port && type.field.is_string) {
    return Invalid("no port is called {:.100}; attach an interface of that name, or {}", spelled,
                   list);
  }
  return Invalid("{:.100} of type {} has no number in the data plane; {}", spelled, type.field.name,
                 list);
}

}  // namespace

const TranslatedType* Translation::Find(std::string_view name) const {
  const auto found = types.find(name);
  return found == types.end() ? nullptr : found->second.get();
}

std::optional<uint64_t> CanonicalDecimal(BytesView text) {
  if (text.size() > 1 && text.front() == '0') return std::nullopt;
  uint64_t number = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), number);
  if (error != std::errc() || end != text.data() + text.size()) return std::nullopt;
  return number;
}

std::optional<uint64_t> FixedNumber(const TranslatedType& type, BytesView value) {
  const auto listed = type.numbers.find(type.field.is_string ? value : Significant(value));
  if (listed != type.numbers.end()) return listed->second;
  const std::optional<uint64_t> own = NaturalNumber(type, value);
  if (!own || !type.keeps_numbers || (type.bits > 0 && type.bits < 64 && *own >> type.bits != 0))
    return std::nullopt;
  if (type.field.is_string) return *own <= kV1Model.last_port ? own : std::nullopt;
  return type.values.contains(*own) ? std::nullopt : own;
}

std::optional<Bytes> FixedValue(const TranslatedType& type, uint64_t number) {
  const auto listed = type.values.find(number);
  const Bytes value = listed != type.values.end() ? listed->second : NaturalValue(type, number);
  StatusOr<Bytes> fitted = FitValue(type.field, value);
  if (!fitted.ok() || FixedNumber(type, value) != number) return std::nullopt;
  return *std::move(fitted);
}

std::vector<Bytes> AliasesOf(const TranslatedType& type, BytesView value) {
  std::vector<Bytes> aliases;
  if (!type.is_port || !type.field.is_string) return aliases;
  const std::optional<uint64_t> number = FixedNumber(type, value);
  if (!number || !type.values.contains(*number)) return aliases;
  for (const auto& [name, port] : type.numbers) {
    if (port == number && name != value) aliases.push_back(name);
  }
  Bytes decimal = NaturalValue(type, *number);
  if (decimal != value && !type.numbers.contains(decimal) && FixedNumber(type, decimal) == number)
    aliases.push_back(std::move(decimal));
  return aliases;
}

Status CheckMapped(const TranslatedType& type, BytesView value) {
  if (!type.here || (type.field.is_string && type.automatic)) return OkStatus();
  const bool renumbered = type.field.is_string || !type.numbers.empty();
  if (renumbered ? FixedNumber(type, value).has_value() : FitsDataPlane(type, value))
    return OkStatus();
  return Unmapped(type, value);
}

StatusOr<Bytes> ToDataPlane(const TranslatedType& type, BytesView value, AutomaticNumbers* device) {
  if (!type.field.is_string && type.numbers.empty() && FitsDataPlane(type, value))
    return Bytes(value);
  std::optional<uint64_t> number = FixedNumber(type, value);
  const bool automatic = type.field.is_string && type.automatic && device != nullptr;
  if (!number && automatic) number = device->FindNumber(type, value);
  if (number) return NumberBytes(*number, sizeof *number);
  if (!automatic) return Unmapped(type, value);
  return Invalid(
      "{:.100} of type {} has no number, since no entry uses it; insert one that does, "
      "or list it in the target file's [types.{}] values",
      SpellForPeople(type.field, value), type.field.name, type.field.name);
}

StatusOr<Bytes> ToController(const TranslatedType& type, BytesView number,
                             AutomaticNumbers* device) {
  std::optional<Bytes> value;
  if (!type.field.is_string && type.numbers.empty()) {
    if (StatusOr<Bytes> fitted = FitValue(type.field, number); fitted.ok()) return fitted;
  } else if (Significant(number).size() <= sizeof(uint64_t)) {
    value = FixedValue(type, ReadNumber(number));
    if (!value && type.field.is_string && type.automatic && device != nullptr)
      value = device->FindValue(type, ReadNumber(number));
  }
  if (value) return *std::move(value);
  return Invalid(
      "type {0} has no value for the data plane's {1}; list one in the target file's "
      "[types.{0}] values",
      type.field.name, SpellDecimal(number));
}

}  // namespace interlock
