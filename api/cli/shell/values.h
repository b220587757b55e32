// Words and numbers as simple_switch_CLI spells them. Nothing is cut to fit: a value that is
// negative or too wide for its field is an error.
#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "model/base/status.h"
#include "model/program/program.h"

namespace interlock::shell {

using Words = std::span<const std::string>;

std::vector<std::string> SplitWords(std::string_view line);
std::string Join(Words words, std::string_view separator);

// simple_switch_CLI takes a plus sign before any number.
std::string_view WithoutPlus(std::string_view word);
// Handles, indices, ports and the like. `what` names the number in the error.
StatusOr<uint64_t> ReadDecimal(std::string_view word, std::string_view what);
// The same at any width.
StatusOr<Bytes> ReadWideDecimal(std::string_view word, std::string_view what);
// Decimal, 0x, 0b or 0o.
StatusOr<Bytes> ReadInteger(std::string_view word);
// An integer, or the kind of address that has the field's width.
StatusOr<Bytes> ReadValue(const Field& field, std::string_view word);

// Two digits for each byte.
std::string Hex(BytesView bytes, std::string_view separator = "");

}  // namespace interlock::shell
