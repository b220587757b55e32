// Byte strings, and big-endian numbers within them, which sort as their bytes do.
#pragma once

#include <endian.h>

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <type_traits>

namespace interlock {

using Bytes = std::string;
using BytesView = std::string_view;

// Appends the low `size` bytes of `number`, with leading zeros where `size` is above 8.
inline void AppendNumber(Bytes& out, uint64_t number, size_t size) {
  if (size > sizeof number) [[unlikely]] {
    out.append(size - sizeof number, '\0');
    size = sizeof number;
  }
  number = htobe64(number);
  out.append(reinterpret_cast<const char*>(&number) + sizeof number - size, size);
}

inline Bytes NumberBytes(uint64_t number, size_t size) {
  Bytes out;
  AppendNumber(out, number, size);
  return out;
}

// The low 64 bits of a number.
inline uint64_t ReadNumber(BytesView bytes) {
  uint64_t number = 0;
  for (const char byte : bytes) number = number << 8 | static_cast<uint8_t>(byte);
  return number;
}

// A number without its leading zero bytes; empty for 0.
inline BytesView Significant(BytesView bytes) {
  while (!bytes.empty() && bytes.front() == '\0') bytes.remove_prefix(1);
  return bytes;
}

// Removes the first `size` bytes of `bytes`, and returns them.
inline BytesView Take(BytesView& bytes, size_t size) {
  const BytesView head = bytes.substr(0, size);
  bytes.remove_prefix(head.size());
  return head;
}

// Editors on Windows begin a UTF-8 file with one.
inline std::string_view WithoutByteOrderMark(std::string_view text) {
  constexpr std::string_view kMark = "\xef\xbb\xbf";
  return text.substr(text.starts_with(kMark) ? kMark.size() : 0);
}

// Ids and positions are empty enums, so that one cannot be passed for another.
template <typename Id>
constexpr std::underlying_type_t<Id> Raw(Id id) {
  return static_cast<std::underlying_type_t<Id>>(id);
}

}  // namespace interlock
