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
// The fields of all of a pipeline's headers, and the operands of its parser.
inline constexpr size_t kParserParts = 100'000;
// The steps of one search: each node of a decision diagram that is visited, each bit that an
// expression gives, and each word of a way that is copied. Real parsers need a few thousand.
inline constexpr size_t kParserSearchSteps = 1'000'000;
// The lengths that are tried for one varbit, or one advance.
inline constexpr int kVarbitLengths = 256;

}  // namespace interlock::limits
