// The limits of building packets. docs/limits.md lists them.
#pragma once

#include <cstddef>

#include "model/base/limits.h"

namespace interlock::limits {

// The fields that one packet may name. The longest ways of real parsers have about 150.
inline constexpr size_t kPacketFields = 512;
inline constexpr size_t kPacketFieldName = 256;
// A packet's hex as text. A C array with comments takes 8 characters for each byte.
inline constexpr size_t kPacketText = 16 * kPacketBytes;
// The states on one way through a parser.
inline constexpr size_t kParserDepth = 1024;
// The steps of one search: each bit that an expression gives, and each node of a decision diagram
// that is visited. A search that takes them all lasts about half a second.
inline constexpr size_t kParserSearchSteps = 4'000'000;

}  // namespace interlock::limits
