#include "api/cli/shell/lines.h"

#include <algorithm>
#include <cctype>

#include "model/program/names.h"

namespace interlock::shell {
namespace {

// Only names with an underscore count as near, since the others are near many words of English.
std::string NearestCommand(std::string word) {
  for (char& letter : word) letter = static_cast<char>(std::tolower(static_cast<uint8_t>(letter)));
  std::vector<std::string_view> names;
  for (const Command& known : AllCommands()) {
    if (known.name == word || known.name.find('_') != std::string_view::npos)
      names.push_back(known.name);
  }
  return Suggestion(word, names);
}

// Whether the words read as a heading or a sentence.
bool IsProse(Words words) {
  constexpr size_t kLeastWords = 4;
  const auto start = static_cast<uint8_t>(words[0][0]);
  return (std::isupper(start) != 0 || start > 0x7f ||
          (std::islower(start) != 0 && words.size() >= kLeastWords)) &&
         words[0].find('_') == std::string::npos &&
         std::find(words.begin(), words.end(), "=>") == words.end() &&
         (words.size() == 1 || FindCommand(words[1]) == nullptr);
}

// `words` starts with no command's name.
Line ReadUnknownLine(std::string_view text, Words words) {
  const std::string& first = words[0];
  std::string nearest = NearestCommand(first);
  if (nearest.empty() && words.size() > 1) nearest = NearestCommand(first + "_" + words[1]);
  // A mark before a command is how people disable one.
  const bool marked = std::ispunct(static_cast<uint8_t>(first[0])) != 0 && first != "=>";
  const bool remark = marked || (nearest.empty() && IsProse(words));
  return {.kind = remark ? Line::Kind::kRemark : Line::Kind::kMistake,
          .mistake = UnknownSyntax(text, nearest)};
}

}  // namespace

Line ReadLine(std::string_view text) {
  std::vector<std::string> words = SplitWords(text);
  if (words.empty() || words[0].starts_with('#') || words[0].starts_with("//")) return {};
  const auto opens_comment = [](const std::string& word) { return word == "#" || word == "//"; };
  words.erase(std::find_if(words.begin(), words.end(), opens_comment), words.end());
  if (words[0].starts_with('!') || words[0].starts_with('?')) {
    const bool help = words[0][0] == '?';
    words = SplitWords((help ? "help " : "shell ") + Join(words, " ").substr(1));
    if (!help && words.size() > 1 && FindCommand(words[1]) != nullptr) return {};
  }
  const Command* command = FindCommand(words[0]);
  if (command == nullptr) return ReadUnknownLine(text, words);
  words.erase(words.begin());
  const Status mistake =
      command->effect == Effect::kUnsupported
          ? Misuse(fmt::format("{} is not supported: {}", command->name, command->summary))
          : CheckArgumentCount(*command, words.size());
  return {mistake.ok() ? Line::Kind::kCommand : Line::Kind::kMistake, command, std::move(words),
          mistake};
}

}  // namespace interlock::shell
