#include "model/text/toml_document.h"

#include "model/base/limits.h"

namespace interlock {
namespace {

// The library limits brackets, but recurses once for each dot of a key without a limit. This counts
// dots, quoted ones too, since no real file comes near the limit. Keys can nest across lines, so
// only a line with few dots is forgotten.
Status CheckKeyNesting(std::string_view file, std::string_view text) {
  constexpr size_t kFewDots = 16;
  size_t dots = 0;
  size_t before_line = 0;
  for (size_t i = 0; i < text.size(); ++i) {
    if (text[i] == '\n') {
      if (dots - before_line <= kFewDots) dots = before_line;
      before_line = dots;
    } else if (text[i] == '.' && ++dots > limits::kProgramNesting) {
      return At(file, After(text.substr(0, i)), NestedTooDeeply());
    }
  }
  return OkStatus();
}

}  // namespace

StatusOr<toml::table> ParseTomlDocument(std::string_view file, std::string_view bytes) {
  IL_ASSIGN_OR_RETURN(const std::string text, DecodeText(file, bytes));
  IL_RETURN_IF_ERROR(CheckKeyNesting(file, text));
  try {
    return toml::parse(text);
  } catch (const toml::parse_error& error) {
    return At(file, StartOf(error.source()),
              Invalid("this is not valid TOML: {}; mend it", error.description()));
  }
}

Position StartOf(const toml::source_region& region) {
  return {static_cast<int>(region.begin.line), static_cast<int>(region.begin.column)};
}

}  // namespace interlock
