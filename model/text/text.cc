#include "model/text/text.h"

#include <algorithm>

#include <unicode/unistr.h>
#include <unicode/utf8.h>

#include "model/base/limits.h"

namespace interlock {
namespace {

constexpr char16_t kByteOrderMark = 0xfeff;
constexpr char16_t kReplacement = 0xfffd;
constexpr char kCtrlZ = 0x1a;

struct Encoding {
  const char* name;
  size_t unit_bytes;
  bool big_endian;

  char32_t Unit(std::string_view bytes, size_t i) const {
    char32_t unit = 0;
    for (size_t k = 0; k < unit_bytes; ++k)
      unit = unit << 8 | uint8_t(bytes[i * unit_bytes + (big_endian ? k : unit_bytes - 1 - k)]);
    return unit;
  }
};

constexpr Encoding kWideEncodings[] = {
    {"UTF-32LE", 4, false}, {"UTF-32BE", 4, true}, {"UTF-16LE", 2, false}, {"UTF-16BE", 2, true}};

// Without a mark, the zero bytes of the first two characters tell: every format starts in ASCII.
Encoding EncodingOf(std::string_view bytes) {
  for (const Encoding& wide : kWideEncodings) {
    const auto ascii = [&](size_t i) { return wide.Unit(bytes, i) - 1 < 0x7f; };
    if (bytes.size() < wide.unit_bytes) continue;
    if (wide.Unit(bytes, 0) == kByteOrderMark) return wide;
    if (bytes.size() >= 2 * wide.unit_bytes && ascii(0) && ascii(1)) return wide;
  }
  return {"UTF-8", 1};
}

// A part of a unit at the end, such as a Ctrl-Z, is left out.
std::string ToUtf8(std::string_view bytes) {
  const Encoding encoding = EncodingOf(bytes);
  const auto size = static_cast<int32_t>(bytes.size() - bytes.size() % encoding.unit_bytes);
  const icu::UnicodeString units(bytes.data(), size, encoding.name);
  if (units.isBogus()) throw std::bad_alloc();
  int32_t start = 0;
  while (units[start] == kByteOrderMark) ++start;
  std::string text;
  units.tempSubString(start).toUTF8String(text);
  return text;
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
    } else if (!U8_IS_TRAIL(byte)) {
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
  std::string text = ToUtf8(bytes);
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

bool IsUtf16Or32(std::string_view start) { return EncodingOf(start).unit_bytes > 1; }

bool LooksLikeP4Source(std::string_view text) {
  const std::string lines = "\n" + std::string(text);
  for (const char* start : {"\n#include", "\ncontrol ", "\nparser ", "\nheader_type "}) {
    if (lines.find(start) != std::string::npos) return true;
  }
  return false;
}

bool IsIntactUtf8(std::string_view text) {
  return icu::UnicodeString::fromUTF8(text).indexOf(kReplacement) < 0;
}

}  // namespace interlock
