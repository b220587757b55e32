#include "api/cli/terminal/text.h"

#include <algorithm>

#include "model/base/bytes.h"

namespace interlock::terminal {

Text Join(std::span<const std::string> items, const Text& separator) {
  Text text;
  for (const std::string& item : items)
    text += Text::Of("{}{}", &item == items.data() ? Text() : separator, item);
  return text;
}

void Write(std::FILE* stream, const Text& text) { fmt::print(stream, "{}", text.str()); }

void PrintJson(std::string_view json) {
  constexpr size_t kPieceBytes = 1 << 16;
  while (!json.empty()) {
    // A quote is never part of a longer character.
    const std::string_view piece = json.substr(0, json.find('"', kPieceBytes));
    Print("{}", Take(json, std::min(piece.size(), piece.find('\n'))));
    if (!json.starts_with('\n')) continue;
    Print("\n");
    json.remove_prefix(1);
  }
}

}  // namespace interlock::terminal
