#include "model/constraint/tokens.h"

#include <arpa/inet.h>

#include <algorithm>
#include <charconv>
#include <optional>
#include <utility>

#include <absl/strings/ascii.h>

#include "model/program/spelling.h"

namespace interlock::constraint {
namespace {

// The longer ones come first.
constexpr std::string_view kSigns[] = {
    "&&", "||", "->", "::", "==", "!=", ">=", "<=", "!", "(", ")", ">", "<", ".", ";", "-"};

// The compiler names some fields as in `vlan[0].$valid$`.
bool IsNameCharacter(char c) {
  return absl::ascii_isalnum(c) || c == '_' || c == '$' || c == '[' || c == ']';
}

Token TakeToken(std::string_view& rest) {
  if (rest.empty()) return {Token::Kind::kEnd, rest};
  if (const size_t size = std::ranges::find_if_not(rest, IsNameCharacter) - rest.begin(); size > 0)
    return {absl::ascii_isdigit(rest[0]) ? Token::Kind::kNumeral : Token::Kind::kName,
            Take(rest, size)};
  if (rest[0] == '\'' && rest.find('\'', 1) != std::string_view::npos)
    return {Token::Kind::kString, Take(rest, rest.find('\'', 1) + 1)};
  for (const std::string_view sign : kSigns) {
    if (rest.starts_with(sign)) return {Token::Kind::kSign, Take(rest, sign.size())};
  }
  return {Token::Kind::kStray, Take(rest, 1)};
}

// As in p4-constraints, a block comment may run to the end of the text.
std::optional<std::string_view> TakeComment(std::string_view& rest) {
  const bool block = rest.starts_with("/*");
  if (!block && !rest.starts_with("//")) return std::nullopt;
  rest.remove_prefix(2);
  const std::string_view comment = Take(rest, block ? rest.find("*/") : rest.find_first_of("\r\n"));
  if (block) Take(rest, 2);
  return comment;
}

void AppendWords(std::string& to, std::string_view words) {
  bool gap = true;
  for (const char c : words) {
    if (!absl::ascii_isspace(c)) {
      if (gap && !to.empty()) to += ' ';
      to += c;
    }
    gap = absl::ascii_isspace(c);
  }
}

std::optional<Bytes> ParsePowerOfTwoDigits(std::string_view digits, int bits) {
  Bytes number((digits.size() * bits + 7) / 8, '\0');
  size_t position = digits.size() * bits;
  for (const char c : digits) {
    if (c < '0' || c >= '0' + (1 << bits)) return std::nullopt;
    for (int bit = bits; bit-- > 0;) {
      --position;
      number[number.size() - 1 - position / 8] |= ((c - '0') >> bit & 1) << position % 8;
    }
  }
  return number;
}

// Unlike inet_pton(), the language takes the leading zeros of 010.0.0.1 as decimal.
std::optional<Bytes> ParseOctets(std::string_view text, char separator, int count, int base) {
  if (std::ranges::count(text, separator) != count - 1) return std::nullopt;
  Bytes octets;
  for (int i = 0; i < count; ++i) {
    const std::string_view part = Take(text, text.find(separator));
    Take(text, 1);
    uint8_t octet = 0;
    const auto [end, error] = std::from_chars(part.data(), part.data() + part.size(), octet, base);
    if (error != std::errc() || end != part.data() + part.size() ||
        part.size() > (base == 10 ? 3U : 2U))
      return std::nullopt;
    octets.push_back(static_cast<char>(octet));
  }
  return octets;
}

std::optional<Bytes> ParseIpv6(std::string_view text) {
  Bytes address(16, '\0');
  if (text.find('\0') != std::string_view::npos ||
      inet_pton(AF_INET6, std::string(text).c_str(), address.data()) != 1)
    return std::nullopt;
  return address;
}

}  // namespace

std::vector<Token> Tokenize(std::string_view source) {
  std::vector<Token> tokens;
  std::string above;
  bool on_line_of_token = false;
  while (tokens.empty() || tokens.back().kind < Token::Kind::kStray) {
    const std::string_view space = Take(source, source.find_first_not_of(" \t\r\n"));
    const auto line_ends = std::ranges::count(space, '\n');
    on_line_of_token = on_line_of_token && line_ends == 0;
    if (const auto comment = TakeComment(source)) {
      if (line_ends > 1) above.clear();
      AppendWords(on_line_of_token ? tokens.back().comment_beside : above, *comment);
    } else {
      tokens.push_back(TakeToken(source));
      tokens.back().comment_above = std::exchange(above, {});
      on_line_of_token = true;
    }
  }
  return tokens;
}

StatusOr<Bytes> ParseNumeral(std::string_view numeral) {
  const char base = numeral.size() > 2 && numeral[0] == '0' && absl::ascii_isalpha(numeral[1])
                        ? absl::ascii_tolower(numeral[1])
                        : '\0';
  const std::string_view digits = numeral.substr(base == '\0' ? 0 : 2);
  if (base == 'b' || base == 'o') {
    if (auto number = ParsePowerOfTwoDigits(digits, base == 'b' ? 1 : 3)) return *std::move(number);
  } else if (base == 'x' && std::ranges::all_of(digits, absl::ascii_isxdigit)) {
    return ParseNumber(numeral);
  } else if ((base == '\0' || base == 'd') && std::ranges::all_of(digits, absl::ascii_isdigit)) {
    return ParseNumber(digits);
  }
  return Invalid("{:.60} is not a number; write it as in 10, 0xa, 0o12 or 0b1010", numeral);
}

StatusOr<Bytes> ParseAddressLiteral(std::string_view family, std::string_view address) {
  std::optional<Bytes> number;
  std::string_view example;
  if (family == "ipv4") {
    number = ParseOctets(address, '.', 4, 10);
    example = "10.0.0.1";
  } else if (family == "ipv6") {
    number = ParseIpv6(address);
    example = "2001:db8::1";
  } else if (family == "mac") {
    number = ParseOctets(address, ':', 6, 16);
    example = "02:00:00:00:00:01";
  } else {
    return Invalid("{:.60} is no kind of address; use ipv4, ipv6 or mac", family);
  }
  if (number) return *std::move(number);
  return Invalid("'{:.60}' is no {} address; write it as in '{}'", address, family, example);
}

}  // namespace interlock::constraint
