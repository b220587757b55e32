// A program as JSON: all that a controller needs to know to write intent for it.
#pragma once

#include <string_view>

#include "api/codec/json/writer.h"
#include "model/intent/transaction.h"
#include "model/program/program.h"

namespace interlock::json {

// In the order of Format.
inline constexpr std::string_view kFormatWords[] = {"number", "ipv4", "ipv6", "mac"};

// Adds all but the warnings to an open object.
void WriteProgramKeys(Writer& out, const Program& program, Revision revision);

}  // namespace interlock::json
