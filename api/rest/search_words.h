// The words of a search, as they bear on one table. Names and text are compared in lower case.
#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "api/rest/search_value.h"
#include "model/program/program.h"

namespace interlock::rest {

// What a word can name beside the table's key fields and parameters.
enum class Attribute : uint8_t {
  kNone,
  kAction,
  kPriority,
  kMember,
  kGroup,
  kWeight,
  kWatchPort,
  kHandle,
  kHitIndex,
};

// "NAME=TEXT", or TEXT alone. A word whose NAME the table does not know is all TEXT.
struct SearchWord {
  std::string name;
  // No field or attribute has the name, so it stands for the fields whose names end in it.
  bool name_is_ending = false;
  Attribute attribute = Attribute::kNone;
  std::string action;  // What stands before the bracket, in "ACTION(NAME=TEXT)".
  std::string text;
  std::optional<SearchValue> value;  // The text, if it is a whole value or match.

  bool Names(const Field& field) const;
};

// Spaces, commas and brackets end a word, unless they are in double quotes. An action's name keeps
// its opening bracket.
std::vector<SearchWord> ReadSearchWords(const Program& program, const Table& table,
                                        std::string_view search);

// Whether the word is the action's alias, its name, or a dotted suffix of that.
bool NamesAction(std::string_view word, const Action& action);

}  // namespace interlock::rest
