#include "api/cli/shell/values.h"

#include <arpa/inet.h>

#include <charconv>
#include <optional>

#include <absl/strings/str_replace.h>
#include <absl/strings/str_split.h>
#include <fmt/format.h>

#include "api/cli/shell/refusal.h"
#include "model/program/spelling.h"
#include "model/text/text.h"

namespace interlock::shell {
namespace {

// More than the widest field takes in binary. Conversion is quadratic in it.
constexpr size_t kLongestNumber = 1 << 16;

std::optional<Bytes> Digits(std::string_view digits, int base) {
  if (digits.empty() || digits.size() > kLongestNumber) return std::nullopt;
  Bytes reversed;
  for (const char& digit : digits) {
    unsigned carry = 0;
    if (std::from_chars(&digit, &digit + 1, carry, base).ec != std::errc()) return std::nullopt;
    for (char& byte : reversed) {
      carry += static_cast<uint8_t>(byte) * base;
      byte = static_cast<char>(carry);
      carry >>= 8;
    }
    if (carry != 0) reversed.push_back(static_cast<char>(carry));
  }
  return Bytes(reversed.rbegin(), reversed.rend());
}

std::optional<Bytes> Octets(std::string_view word, char separator, int base, size_t count) {
  Bytes bytes;
  for (const std::string& digits :
       std::vector<std::string>(absl::StrSplit(std::string(word), separator))) {
    const std::optional<Bytes> part = Digits(digits, base);
    if (!part || part->size() > 1) return std::nullopt;
    AppendNumber(bytes, ReadNumber(*part), 1);
  }
  if (bytes.size() != count) return std::nullopt;
  return bytes;
}

std::optional<Bytes> Address(int bits, std::string_view word) {
  if (bits == 32) return Octets(word, '.', 10, 4);
  if (bits == 48) return Octets(word, ':', 16, 6);
  Bytes bytes(16, '\0');
  if (bits == 128 && inet_pton(AF_INET6, std::string(word).c_str(), bytes.data()) == 1)
    return bytes;
  return std::nullopt;
}

// They may stand between digits.
std::string WithoutUnderscores(std::string_view word) {
  std::string digits(word);
  if (!word.starts_with('_') && !word.ends_with('_')) std::erase(digits, '_');
  return digits;
}

Status BadFormat(std::string_view word, std::string_view what) {
  return Misuse(fmt::format("Bad format for {}", what),
                fmt::format("\"{:.60}\" is no {}; use an unsigned decimal number", word, what));
}

}  // namespace

std::vector<std::string> SplitWords(std::string_view line) {
  // Commands that were copied from a web page have these.
  constexpr char kNoBreakSpace[] = "\xc2\xa0";
  const std::string spaced = absl::StrReplaceAll(std::string(line), {{kNoBreakSpace, " "}});
  return absl::StrSplit(spaced, absl::ByAnyChar(" \t\n\v\f\r"), absl::SkipEmpty());
}

std::string Join(Words words, std::string_view separator) {
  return fmt::format("{}", fmt::join(words, separator));
}

std::string_view WithoutPlus(std::string_view word) {
  return word.substr(word.starts_with('+') ? 1 : 0);
}

StatusOr<uint64_t> ReadDecimal(std::string_view word, std::string_view what) {
  IL_ASSIGN_OR_RETURN(const Bytes number, ReadWideDecimal(word, what));
  if (number.size() > sizeof(uint64_t)) return BadFormat(word, what);
  return ReadNumber(number);
}

StatusOr<Bytes> ReadWideDecimal(std::string_view word, std::string_view what) {
  if (std::optional<Bytes> number = Digits(WithoutUnderscores(WithoutPlus(word)), 10))
    return *std::move(number);
  return BadFormat(word, what);
}

StatusOr<Bytes> ReadInteger(std::string_view word) {
  word = WithoutPlus(word);
  std::string digits = WithoutUnderscores(word);
  int base = 10;
  if (word.size() > 2 && word[0] == '0') {
    const int letter = word[1] | 0x20;
    base = letter == 'x' ? 16 : letter == 'o' ? 8 : letter == 'b' ? 2 : 10;
    if (base != 10) digits.erase(0, 2);
  }
  std::optional<Bytes> number = Digits(digits, base);
  if (!number) {
    return Invalid(
        "\"{:.60}\" is not a value; write an unsigned integer, or an address for a field of "
        "exactly 32 (IPv4), 48 (MAC) or 128 (IPv6) bits",
        word);
  }
  if (base == 10 && word[0] == '0' && !number->empty()) {
    return Invalid("\"{:.60}\" has a leading zero; drop it, or write 0o for octal", word);
  }
  return *std::move(number);
}

StatusOr<Bytes> ReadValue(const Field& field, std::string_view word) {
  const StatusOr<Bytes> number = ReadInteger(word);
  if (field.is_string) {
    if (!IsIntactUtf8(word))
      return Invalid("\"{:.60}\" is not UTF-8; save the file as UTF-8", word);
    // The daemon hands a decimal string to the data plane as that number.
    return FitValue(field, number.ok() && word[0] != '+' ? SpellDecimal(*number) : Bytes(word));
  }
  if (number.ok()) return FitValue(field, *number);
  if (std::optional<Bytes> address = Address(field.bits, word)) return *std::move(address);
  return number.status();
}

std::string Hex(BytesView bytes, std::string_view separator) {
  const auto* first = reinterpret_cast<const uint8_t*>(bytes.data());
  return fmt::format("{:02x}", fmt::join(first, first + bytes.size(), separator));
}

}  // namespace interlock::shell
