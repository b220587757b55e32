// What holds for every program, whichever file a table or a link comes from.
//
// The errors name no file; the caller adds the position.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "model/base/status.h"
#include "model/program/program.h"

namespace interlock {

// The size of a table or profile whose program gives none, as p4c has it.
inline constexpr int64_t kDefaultTableSize = 1024;

// `kind` is a plural, such as "tables".
Status CheckObjectCount(std::string_view kind, size_t count);

// Sets `prioritised`, and refuses a key that cannot be matched. Several lpm fields need priorities
// too, which P4Runtime does not foresee; the result is then a warning.
StatusOr<std::optional<std::string>> FinishKey(TableShape& table);

// The table's own NoAction, or else kNoAction.
Call DoNothing(const Program& program, const Table& table);

// How people would write a field that has no @format. In doubt, as a number.
Format GuessFormat(const Field& field);

// For each name, its shortest dotted suffix that no other name has, as p4c picks an alias.
std::vector<std::string> ShortestAliases(const std::vector<std::string_view>& names);

template <typename Item>
void GiveAliases(std::vector<Item>& items) {
  std::vector<std::string_view> names;
  names.reserve(items.size());
  for (const Item& item : items) names.push_back(item.name);
  std::vector<std::string> aliases = ShortestAliases(names);
  for (size_t i = 0; i < items.size(); ++i) items[i].alias = std::move(aliases[i]);
}

// Adds the link, unless its two ends could never hold the same value.
Status AddLink(Program& program, const Link& link);

}  // namespace interlock
