#include "model/program/spelling.h"

#include <arpa/inet.h>

#include <algorithm>
#include <charconv>
#include <iterator>
#include <optional>

#include <boost/multiprecision/cpp_int.hpp>

#include "model/base/limits.h"

namespace interlock {
namespace {

// More digits than this fit no field; the bound keeps decimal conversion quick.
constexpr size_t kMostDigits = limits::kFieldBits / 3;

std::optional<uint64_t> ParseDigits(std::string_view text, int base) {
  uint64_t number = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), number, base);
  if (error != std::errc() || end != text.data() + text.size()) return std::nullopt;
  return number;
}

// Boost.Multiprecision takes four times as long for an IPv6 address, which dumps spell in hex.
std::optional<Bytes> ParseHex(std::string_view digits) {
  if (digits.empty()) return std::nullopt;
  Bytes number;
  for (size_t size = 2 - digits.size() % 2; !digits.empty(); size = 2) {
    const auto byte = ParseDigits(Take(digits, size), 16);
    if (!byte) return std::nullopt;
    number.push_back(static_cast<char>(*byte));
  }
  return number;
}

std::optional<Bytes> ParseDecimal(std::string_view digits) {
  if (const auto small = ParseDigits(digits, 10)) return NumberBytes(*small, 8);
  if (digits.empty() || digits.find_first_not_of("0123456789") != std::string_view::npos)
    return std::nullopt;
  // The library would take a leading zero to mean octal.
  const boost::multiprecision::cpp_int wide(
      std::string(digits.substr(digits.find_first_not_of('0'))));
  Bytes number;
  export_bits(wide, std::back_inserter(number), 8);
  return number;
}

// Six hex parts of one or two digits.
std::optional<Bytes> ParseMac(std::string_view text) {
  if (std::count(text.begin(), text.end(), ':') != 5) return std::nullopt;
  Bytes mac;
  while (mac.size() < 6) {
    const std::string_view part = Take(text, text.find(':'));
    const auto byte = ParseDigits(part, 16);
    if (!byte || part.size() > 2) return std::nullopt;
    mac.push_back(static_cast<char>(*byte));
    Take(text, 1);
  }
  return mac;
}

std::optional<Bytes> ParseAddress(int family, std::string_view text) {
  char address[16];
  if (text.find('\0') != std::string_view::npos ||
      inet_pton(family, std::string(text).c_str(), address) != 1) {
    return std::nullopt;
  }
  return Bytes(address, family == AF_INET ? 4 : 16);
}

std::optional<Bytes> ParseAnySpelling(std::string_view text) {
  if (text.starts_with("0x") || text.starts_with("0X")) return ParseHex(text.substr(2));
  if (text.find(':') != std::string_view::npos) {
    if (auto mac = ParseMac(text)) return mac;
    return ParseAddress(AF_INET6, text);
  }
  if (text.find('.') != std::string_view::npos) return ParseAddress(AF_INET, text);
  return ParseDecimal(text);
}

// What stands between the two halves of a match; empty for the kinds that have one value.
std::string_view SeparatorOf(MatchKind kind) {
  switch (kind) {
    case MatchKind::kLpm:
      return "/";
    case MatchKind::kTernary:
      return "&&&";
    case MatchKind::kRange:
      return "->";
    default:
      return "";
  }
}

Status CheckSeparator(const KeyField& field, std::string_view text) {
  for (const MatchKind kind : {MatchKind::kLpm, MatchKind::kTernary, MatchKind::kRange}) {
    if (kind == field.kind || text.find(SeparatorOf(kind)) == std::string_view::npos) continue;
    const std::string_view wanted = SeparatorOf(field.kind);
    return Invalid("\"{:.60}\" is spelled as {}, but the field is {}; write {}", text, NameOf(kind),
                   NameOf(field.kind),
                   wanted.empty() ? "one value" : fmt::format("it with {}", wanted));
  }
  return OkStatus();
}

std::string SpellWith(std::string (*spell)(const Field&, BytesView), const KeyField& field,
                      const FieldMatch& match) {
  std::string text = spell(field, match.value).append(SeparatorOf(field.kind));
  if (field.kind == MatchKind::kLpm) return text + std::to_string(match.prefix_length);
  if (SeparatorOf(field.kind).empty()) return text;
  return text + spell(field, match.operand);
}

}  // namespace

StatusOr<Bytes> ParseNumber(std::string_view text) {
  if (text.size() > kMostDigits) {
    return OutOfRange("the number has {} digits, more than any field holds", text.size());
  }
  if (auto number = ParseAnySpelling(text)) return *std::move(number);
  return Invalid(
      "\"{:.60}\" is not a value; write an unsigned number in decimal or 0x hex, or an IPv4, IPv6 "
      "or MAC address",
      text);
}

StatusOr<Bytes> ParseValue(const Field& field, std::string_view text) {
  if (field.is_string) return FitValue(field, text);
  IL_ASSIGN_OR_RETURN(const Bytes number, ParseNumber(text));
  auto value = FitValue(field, number);
  if (!value.ok()) return At(fmt::format("{:.60}", text), value.status());
  return value;
}

StatusOr<FieldMatch> ParseMatch(const KeyField& field, std::string_view text) {
  const std::string_view separator = SeparatorOf(field.kind);
  const size_t split = separator.empty() ? std::string_view::npos : text.find(separator);
  if (split == std::string_view::npos && !field.is_string) {
    IL_RETURN_IF_ERROR(CheckSeparator(field, text));
  }
  FieldMatch match{.any = false};
  IL_ASSIGN_OR_RETURN(match.value, ParseValue(field, text.substr(0, split)));
  if (split == std::string_view::npos) {
    if (field.kind == MatchKind::kLpm) match.prefix_length = field.bits;
    if (field.kind == MatchKind::kTernary) match.operand = AllOnes(field);
    if (field.kind == MatchKind::kRange) match.operand = match.value;
    return match;
  }
  const std::string_view rest = text.substr(split + separator.size());
  if (field.kind != MatchKind::kLpm) {
    IL_ASSIGN_OR_RETURN(match.operand, ParseValue(field, rest));
    return match;
  }
  const auto length = ParseDigits(rest, 10);
  if (!length || *length > static_cast<uint64_t>(field.bits)) {
    return Invalid("\"{:.60}\" is not a prefix length for {} bits; use 0 to {}", rest, field.bits,
                   field.bits);
  }
  match.prefix_length = static_cast<int>(*length);
  return match;
}

std::string SpellDecimal(BytesView bytes) {
  std::string digits;
  Bytes number(Significant(bytes));
  do {
    unsigned rest = 0;
    for (char& byte : number) {
      rest = rest << 8 | static_cast<uint8_t>(byte);
      byte = static_cast<char>(rest / 10);
      rest %= 10;
    }
    digits.push_back(static_cast<char>('0' + rest));
  } while (!Significant(number).empty());
  return {digits.rbegin(), digits.rend()};
}

std::string SpellValue(const Field& field, BytesView value) {
  if (field.is_string) return std::string(value);
  constexpr std::string_view kDigits = "0123456789abcdef";
  std::string text = "0x";
  for (const char byte : Significant(value)) {
    const auto bits = static_cast<uint8_t>(byte);
    if (text.size() > 2 || bits > 0xf) text.push_back(kDigits[bits >> 4]);
    text.push_back(kDigits[bits & 0xf]);
  }
  if (text.size() == 2) text.push_back('0');
  return text;
}

std::string SpellMatch(const KeyField& field, const FieldMatch& match) {
  return SpellWith(SpellValue, field, match);
}

std::string SpellForPeople(const Field& field, BytesView value) {
  if (field.is_string) return fmt::format("\"{}\"", value);
  const bool ipv4 = field.format == Format::kIpv4 && value.size() == 4;
  if (ipv4 || (field.format == Format::kIpv6 && value.size() == 16)) {
    char text[INET6_ADDRSTRLEN];
    return inet_ntop(ipv4 ? AF_INET : AF_INET6, value.data(), text, sizeof text);
  }
  if (field.format == Format::kMac && value.size() == 6) {
    std::string text;
    for (const char byte : value) text += fmt::format(":{:02x}", static_cast<uint8_t>(byte));
    return text.substr(1);
  }
  if (Significant(value).size() <= 2) return std::to_string(ReadNumber(value));
  return SpellValue(field, value);
}

std::string SpellMatchForPeople(const KeyField& field, const FieldMatch& match) {
  return SpellWith(SpellForPeople, field, match);
}

std::string SpellKey(const TableShape& table, BytesView key) {
  if (key.empty()) return "default";
  const Match match = UnpackKey(table, key);
  std::string text;
  for (size_t i = 0; i < table.key.size(); ++i) {
    if (match.fields[i].any) continue;
    text += fmt::format("{}{}={}", text.empty() ? "" : ", ", table.key[i].name,
                        SpellMatchForPeople(table.key[i], match.fields[i]));
  }
  if (text.empty()) text = "any key";
  return table.prioritised ? fmt::format("{}, priority {}", text, match.priority) : text;
}

std::string_view NameOf(MatchKind kind) {
  constexpr std::string_view kNames[] = {"exact", "lpm", "ternary", "range", "optional"};
  return kNames[Raw(kind)];
}

}  // namespace interlock
