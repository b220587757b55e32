#include "api/rest/search_words.h"

#include <algorithm>
#include <utility>

#include <absl/strings/ascii.h>

namespace interlock::rest {
namespace {

Attribute AttributeNamed(std::string_view name) {
  constexpr std::pair<std::string_view, Attribute> kNames[] = {
      {"action", Attribute::kAction}, {"priority", Attribute::kPriority},
      {"member", Attribute::kMember}, {"group", Attribute::kGroup},
      {"weight", Attribute::kWeight}, {"watch_port", Attribute::kWatchPort},
      {"handle", Attribute::kHandle}, {"hit_index", Attribute::kHitIndex}};
  for (const auto& [word, attribute] : kNames) {
    if (word == name) return attribute;
  }
  return Attribute::kNone;
}

bool EndsInWord(std::string_view name, std::string_view word) {
  return name.size() >= word.size() &&
         std::equal(word.rbegin(), word.rend(), name.rbegin(), [](char typed, char declared) {
           return typed == absl::ascii_tolower(declared);
         });
}

bool IsNameOrDottedSuffix(std::string_view word, std::string_view name) {
  return EndsInWord(name, word) &&
         (name.size() == word.size() || name[name.size() - word.size() - 1] == '.');
}

bool NamesSomeField(const Program& program, const Table& table, const SearchWord& word) {
  const auto named = [&](const Field& field) { return word.Names(field); };
  return std::ranges::any_of(table.key, named) ||
         std::ranges::any_of(table.actions, [&](const TableAction& use) {
           return std::ranges::any_of(program[use.action].params, named);
         });
}

SearchWord ReadSearchWord(const Program& program, const Table& table, std::string_view text) {
  if (const size_t split = text.find('='); split != std::string_view::npos && split != 0) {
    SearchWord word{.name = std::string(text.substr(0, split)),
                    .attribute = AttributeNamed(text.substr(0, split)),
                    .text = std::string(text.substr(split + 1)),
                    .value = SearchValue::Of(text.substr(split + 1))};
    if (word.attribute != Attribute::kNone || NamesSomeField(program, table, word)) return word;
    word.name_is_ending = true;
    if (NamesSomeField(program, table, word)) return word;
  }
  return {.text = std::string(text), .value = SearchValue::Of(text)};
}

// The position of the character that ends the first word, or else the text's size.
size_t EndOfSearchWord(std::string_view text) {
  size_t end = 0;
  while ((end = text.find_first_of(" \t,()\"", end)) != std::string_view::npos) {
    if (text[end] != '"') return end;
    const size_t closing = text.find('"', end + 1);
    end = (closing == std::string_view::npos ? end : closing) + 1;
  }
  return text.size();
}

}  // namespace

bool SearchWord::Names(const Field& field) const {
  return name_is_ending ? EndsInWord(field.name, name) : IsNameOrDottedSuffix(name, field.name);
}

std::vector<SearchWord> ReadSearchWords(const Program& program, const Table& table,
                                        std::string_view search) {
  const std::string lowered = absl::AsciiStrToLower(std::string(search));
  std::vector<SearchWord> words;
  std::string_view action;
  for (std::string_view rest = lowered; !rest.empty();) {
    const std::string_view text = Take(rest, EndOfSearchWord(rest));
    const std::string_view separator = Take(rest, 1);
    if (separator == "(") {
      action = text;
      words.push_back({.text = std::string(text) + '('});
    } else if (!words.empty() && words.back().name.empty() && words.back().text == "priority" &&
               SearchValue::Of(text)) {
      // Messages spell a priority as two words.
      words.back() = ReadSearchWord(program, table, "priority=" + std::string(text));
    } else if (!text.empty()) {
      words.emplace_back(ReadSearchWord(program, table, text)).action = action;
    }
    if (separator == ")") action = {};
  }
  return words;
}

bool NamesAction(std::string_view word, const Action& action) {
  return IsNameOrDottedSuffix(word, action.name) || IsNameOrDottedSuffix(word, action.alias);
}

}  // namespace interlock::rest
