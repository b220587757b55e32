// Values and matches as text.
#pragma once

#include <string>
#include <string_view>

#include "model/base/status.h"
#include "model/program/packing.h"
#include "model/program/program.h"

namespace interlock {

// A decimal, 0x hex, IPv4, IPv6 or MAC number of any length, as big-endian bytes.
StatusOr<Bytes> ParseNumber(std::string_view text);
// A number that fits the field, or the text itself for a string field.
StatusOr<Bytes> ParseValue(const Field& field, std::string_view text);
// "V", "V/LENGTH", "V&&&MASK" or "LOW->HIGH", as the field's kind asks. A bare value matches
// only itself, whatever the kind.
StatusOr<FieldMatch> ParseMatch(const KeyField& field, std::string_view text);

// Lower-case hex with no leading zeros, or a string field's text.
std::string SpellValue(const Field& field, BytesView value);
std::string SpellMatch(const KeyField& field, const FieldMatch& match);
// A number of any length.
std::string SpellDecimal(BytesView bytes);

// The same for messages: addresses as addresses, small numbers in decimal, strings in quotes.
std::string SpellForPeople(const Field& field, BytesView value);
std::string SpellMatchForPeople(const KeyField& field, const FieldMatch& match);
// "dst=10.0.0.0/8, priority 5", without the wildcards; "default" for the empty key.
std::string SpellKey(const TableShape& table, BytesView key);

std::string_view NameOf(MatchKind kind);

}  // namespace interlock
