// The little of protobuf's wire format that the commonest records need. For those, building and
// parsing a message object would cost more than all else that is done with them.
#pragma once

#include <optional>

#include "model/base/bytes.h"

namespace interlock::wire {

constexpr char NumberTag(int field) { return static_cast<char>(field << 3); }
constexpr char BytesTag(int field) { return static_cast<char>(field << 3 | 2); }

constexpr size_t VarintSize(uint64_t number) {
  return number < 0x80 ? 1 : 1 + VarintSize(number >> 7);
}
constexpr size_t FieldSize(size_t bytes) { return 1 + VarintSize(bytes) + bytes; }

inline void AppendNumberField(Bytes& out, char tag, uint64_t number) {
  out.push_back(tag);
  for (; number >= 0x80; number >>= 7) out.push_back(static_cast<char>(number | 0x80));
  out.push_back(static_cast<char>(number));
}

inline void AppendBytesField(Bytes& out, int field, BytesView bytes) {
  AppendNumberField(out, BytesTag(field), bytes.size());
  out.append(bytes);
}

// Takes a varint from the front of `in` if it is whole, and else takes nothing.
inline std::optional<uint64_t> TakeVarint(BytesView& in) {
  constexpr size_t kLongest = VarintSize(UINT64_MAX);
  uint64_t number = 0;
  for (size_t i = 0; i < in.size() && i < kLongest; ++i) {
    number |= static_cast<uint64_t>(in[i] & 0x7f) << 7 * i;
    if ((in[i] & 0x80) != 0) continue;
    in.remove_prefix(i + 1);
    return number;
  }
  return std::nullopt;
}

// Each takes a field from the front of `in` if it has this tag and is whole, and else takes
// nothing.
inline std::optional<uint64_t> TakeNumberField(BytesView& in, char tag) {
  if (!in.starts_with(tag)) return std::nullopt;
  BytesView rest = in.substr(1);
  const std::optional<uint64_t> number = TakeVarint(rest);
  if (!number) return std::nullopt;
  in = rest;
  return *number;  // GCC would copy the whole optional through memory, which stalls.
}

inline std::optional<BytesView> TakeBytesField(BytesView& in, int field) {
  BytesView rest = in;
  const std::optional<uint64_t> size = TakeNumberField(rest, BytesTag(field));
  if (!size || *size > rest.size()) return std::nullopt;
  in = rest.substr(*size);
  return rest.substr(0, *size);
}

}  // namespace interlock::wire
