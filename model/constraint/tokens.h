// Splits the text of a restriction into tokens, and reads its literals.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "model/base/bytes.h"
#include "model/base/status.h"

namespace interlock::constraint {

struct Token {
  // No token starts with the character of a kStray, and the list ends there as it does at a kEnd.
  enum class Kind : uint8_t { kName, kNumeral, kString, kSign, kStray, kEnd };

  Kind kind = Kind::kEnd;
  std::string_view text;  // A part of the source. A string has its quotes.
  std::string comment_above;
  std::string comment_beside;  // It follows on the same line.
};

std::vector<Token> Tokenize(std::string_view source);

// These give a big-endian number. The family is ipv4, ipv6 or mac.
StatusOr<Bytes> ParseNumeral(std::string_view numeral);
StatusOr<Bytes> ParseAddressLiteral(std::string_view family, std::string_view address);

}  // namespace interlock::constraint
