#include "model/text/text.h"

#include <algorithm>
#include <array>

#include <boost/locale/utf.hpp>

#include "model/base/bytes.h"
#include "model/base/limits.h"

namespace interlock {
namespace {

namespace utf = boost::locale::utf;

constexpr utf::code_point kByteOrderMark = 0xfeff;
constexpr utf::code_point kReplacement = 0xfffd;
constexpr std::string_view kReplacementInUtf8 = "\xef\xbf\xbd";
constexpr char kCtrlZ = 0x1a;

struct Encoding {
  size_t unit_bytes = 1;
  bool big_endian = false;

  char32_t Unit(std::string_view bytes, size_t i) const {
    std::string unit(bytes.substr(i * unit_bytes, unit_bytes));
    if (!big_endian) std::reverse(unit.begin(), unit.end());
    return static_cast<char32_t>(ReadNumber(unit));
  }
};

// Without a mark, the zero bytes of the first two characters tell: every format starts in ASCII.
Encoding DetectEncoding(std::string_view bytes) {
  for (const Encoding wide :
       std::array<Encoding, 4>{{{4, false}, {4, true}, {2, false}, {2, true}}}) {
    const auto ascii = [&](size_t i) { return wide.Unit(bytes, i) - 1 < 0x7f; };
    if (bytes.size() < wide.unit_bytes) continue;
    if (wide.Unit(bytes, 0) == kByteOrderMark) return wide;
    if (bytes.size() >= 2 * wide.unit_bytes && ascii(0) && ascii(1)) return wide;
  }
  return {};
}

template <typename Unit>
std::string ToUtf8(std::basic_string_view<Unit> units) {
  std::string text;
  text.reserve(units.size());
  for (auto next = units.begin(); next != units.end();) {
    const auto first = next;
    utf::code_point point = utf::utf_traits<Unit>::decode(next, units.end());
    if (point == utf::illegal || point == utf::incomplete) {
      point = kReplacement;
      next = first + 1;
    }
    if (point == kByteOrderMark && text.empty()) continue;
    utf::utf_traits<char>::encode(point, std::back_inserter(text));
  }
  return text;
}

template <typename Unit>
std::string WideToUtf8(std::string_view bytes, Encoding encoding) {
  std::basic_string<Unit> units(bytes.size() / sizeof(Unit), 0);
  for (size_t i = 0; i < units.size(); ++i) units[i] = static_cast<Unit>(encoding.Unit(bytes, i));
  return ToUtf8<Unit>(units);
}

// A file that was converted twice has "\r\r\n", which is one line end too.
void UnifyLineEnds(std::string& text) {
  size_t kept = 0;
  for (size_t i = 0; i < text.size(); ++i) {
    const std::string_view rest = std::string_view(text).substr(i);
    if (rest.starts_with("\r\n") || rest.starts_with("\r\r\n")) continue;
    text[kept++] = text[i] == '\r' ? '\n' : text[i];
  }
  text.resize(kept);
}

}  // namespace

Position After(std::string_view text, Position start) {
  for (const char byte : text) {
    if (byte == '\n') {
      start = {start.line + 1, 1};
    } else if (!utf::utf_traits<char>::is_trail(byte)) {
      ++start.column;
    }
  }
  return start;
}

std::string SpellPosition(std::string_view file, Position position) {
  if (position.line == 0) return std::string(file);
  return fmt::format("{}:{}:{}", file, position.line, position.column);
}

Status At(std::string_view file, Position position, const Status& status) {
  return At(SpellPosition(file, position), status);
}

Status CheckProgramFileSize(std::string_view file, std::string_view bytes) {
  if (bytes.size() <= limits::kProgramFileBytes) return OkStatus();
  return PastLimit(
      Exhausted("{}: the file has {} bytes, and the limit is {}; is it the right file?", file,
                bytes.size(), limits::kProgramFileBytes));
}

Status NestedTooDeeply() {
  return PastLimit(
      Exhausted("the file nests more than {} levels deep; flatten it", limits::kProgramNesting));
}

StatusOr<std::string> DecodeText(std::string_view file, std::string_view bytes) {
  IL_RETURN_IF_ERROR(CheckProgramFileSize(file, bytes));
  const Encoding encoding = DetectEncoding(bytes);
  std::string text = encoding.unit_bytes == 1   ? ToUtf8(bytes)
                     : encoding.unit_bytes == 2 ? WideToUtf8<char16_t>(bytes, encoding)
                                                : WideToUtf8<char32_t>(bytes, encoding);
  UnifyLineEnds(text);
  const size_t end = text.find_last_not_of(std::string{'\0', kCtrlZ, '\n'}) + 1;
  text.resize(std::min(text.size(), text.find_first_not_of('\n', end)));
  for (size_t i = 0; i < text.size(); ++i) {
    const auto byte = static_cast<uint8_t>(text[i]);
    if (byte >= ' ' || (byte >= '\t' && byte <= '\r')) continue;
    return At(file, After(std::string_view(text).substr(0, i)),
              Invalid("byte {:#04x} is not text; unpack the file, or save it as UTF-8", byte));
  }
  return text;
}

bool LooksLikeP4Source(std::string_view text) {
  const std::string lines = "\n" + std::string(text);
  for (const char* start : {"\n#include", "\ncontrol ", "\nparser ", "\nheader_type "}) {
    if (lines.find(start) != std::string::npos) return true;
  }
  return false;
}

bool IsIntactUtf8(std::string_view text) {
  return ToUtf8(text).find(kReplacementInUtf8) == std::string::npos;
}

}  // namespace interlock
