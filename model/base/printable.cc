#include "model/base/printable.h"

#include <algorithm>
#include <cstdint>

#include <boost/locale/utf.hpp>
#include <fmt/core.h>

namespace interlock {
namespace {

namespace utf = boost::locale::utf;

// The controls above C0, which JSON allows in a string as they are.
bool IsHighControl(utf::code_point point) {
  return (point >= 0x7f && point <= 0x9f) || point == 0x61c || point == 0x200e || point == 0x200f ||
         (point >= 0x2028 && point <= 0x202e) || (point >= 0x2066 && point <= 0x2069);
}

}  // namespace

std::string Printable(std::string_view text) {
  const auto is_plain = [](char letter) { return letter >= ' ' && letter <= '~'; };
  std::string shown;
  shown.reserve(text.size());
  for (const char* next = text.begin();;) {
    const char* const start = std::find_if_not(next, text.end(), is_plain);
    shown.append(next, start);
    if (start == text.end()) return shown;
    next = start;
    const utf::code_point point = utf::utf_traits<char>::decode(next, text.end());
    if (point < ' ' || point == utf::illegal || point == utf::incomplete) {
      shown += fmt::format("\\x{:02x}", static_cast<uint8_t>(*start));
      next = start + 1;
    } else if (IsHighControl(point)) {
      shown += fmt::format("\\u{:04x}", point);
    } else {
      shown.append(start, next);
    }
  }
}

}  // namespace interlock
