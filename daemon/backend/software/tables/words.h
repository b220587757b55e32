// Values as packets hold them: machine words, the least significant first, with no bit set beyond
// the field's width. A key or an argument list is its fields' words in order.
#pragma once

#include <algorithm>
#include <cstdint>
#include <span>
#include <vector>

#include "model/program/program.h"

namespace interlock::tables {

using Words = std::vector<uint64_t>;
using WordsView = std::span<const uint64_t>;

inline constexpr int kWordBits = 64;

// A string is its number, in one word.
inline size_t WordCount(const Field& field) {
  return field.is_string ? 1 : (field.bytes() + sizeof(uint64_t) - 1) / sizeof(uint64_t);
}

inline size_t WordCount(std::span<const KeyField> fields) {
  size_t count = 0;
  for (const KeyField& field : fields) count += WordCount(field);
  return count;
}

// Appends a big-endian number.
inline void AppendWords(Words& words, BytesView number) {
  while (!number.empty()) {
    const size_t size = std::min(number.size(), sizeof(uint64_t));
    words.push_back(ReadNumber(number.substr(number.size() - size)));
    number.remove_suffix(size);
  }
}

// Appends the words as a big-endian number of `size` bytes.
inline void AppendBytes(Bytes& number, const uint64_t* words, size_t size) {
  for (size_t i = size; i-- > 0;) number.push_back(static_cast<char>(words[i / 8] >> (i % 8 * 8)));
}

// Keys are a few words long, so a loop beats the call to memcmp that std::equal becomes.
inline bool SameWords(const uint64_t* a, const uint64_t* b, size_t count) {
  for (size_t i = 0; i < count; ++i) {
    if (a[i] != b[i]) return false;
  }
  return true;
}

// Adds a word to a hash. The product's high half carries the word's high bits down.
inline uint64_t HashWord(uint64_t word, uint64_t hash) {
  const __uint128_t product = __uint128_t{word ^ hash} * 0x9e3779b97f4a7c15;
  return static_cast<uint64_t>(product) ^ static_cast<uint64_t>(product >> kWordBits);
}

inline constexpr uint64_t kEmptyHash = 0x243f6a8885a308d3;

inline uint64_t HashWords(const uint64_t* words, size_t count, uint64_t hash = kEmptyHash) {
  for (size_t i = 0; i < count; ++i) hash = HashWord(words[i], hash);
  return hash;
}

}  // namespace interlock::tables
