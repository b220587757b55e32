// What holds for every program, whichever file a table or a link comes from.
//
// The errors name no file; the caller adds the position.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "model/base/status.h"
#include "model/program/program.h"

namespace interlock {

// The size of a table or profile whose program gives none, as p4c has it.
inline constexpr int64_t kDefaultTableSize = 1024;

// `kind` is "tables", "actions" or "profiles".
Status CheckObjectCount(std::string_view kind, size_t count);

// Sets `prioritised`, and refuses a key that cannot be matched. Several lpm fields need priorities
// too, which P4Runtime does not foresee; the result is then a warning.
StatusOr<std::optional<std::string>> FinishKey(TableShape& table);

// The table's own NoAction, or else kNoAction.
Call DoNothing(const Program& program, const Table& table);

// How people would write a field that has no @format. In doubt, as a number.
Format GuessFormat(const Field& field);

// Adds the link, unless its two ends could never hold the same value.
Status AddLink(Program& program, const Link& link);

}  // namespace interlock
