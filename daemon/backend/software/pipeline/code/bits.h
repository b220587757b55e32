// Big-endian bits, moved a word at a time. Each buffer needs kSlackBytes past its last bit.
#pragma once

#include <endian.h>

#include <bit>
#include <cstdint>
#include <cstring>

#include "daemon/backend/software/pipeline/code/code.h"

namespace interlock::pipeline {

inline constexpr size_t kSlackBytes = 16;

inline uint64_t LoadWord(const uint8_t* bytes) {
  uint64_t word = 0;
  std::memcpy(&word, bytes, sizeof word);
  return be64toh(word);
}

inline void StoreWord(uint8_t* bytes, uint64_t word) {
  word = htobe64(word);
  std::memcpy(bytes, &word, sizeof word);
}

// From 1 to 64 bits.
inline uint64_t ReadBits(const uint8_t* bytes, size_t offset, uint32_t bits) {
  bytes += offset / 8;
  const uint32_t lead = offset % 8;
  uint64_t word = LoadWord(bytes) << lead;
  if (lead + bits > 64) [[unlikely]]
    word |= bytes[8] >> (8 - lead);
  return word >> (64 - bits);
}

// The bits that one word holds of a number of `bits` bits.
inline uint32_t BitsInWord(uint64_t bits, uint32_t word) {
  return static_cast<uint32_t>(std::min<uint64_t>(64, bits - uint64_t{word} * 64));
}

// Writes the layout's valid segments, with zeros up to a whole byte. Returns the bytes written.
inline size_t Pack(const Layout& layout, const uint64_t* slots, uint8_t* out) {
  uint8_t* next = out;
  uint64_t word = 0;
  int room = 64;
  const auto put = [&](uint64_t value, uint32_t bits) {
    room -= static_cast<int>(bits);
    if (room > 0) {
      word |= value << room;
      return;
    }
    StoreWord(next, word | value >> -room);
    next += sizeof word;
    room += 64;
    word = value << 1 << (room - 1);
  };
  for (const Segment& segment : layout.segments) {
    if (slots[segment.valid] == 0) continue;
    for (const Piece& piece : segment.pieces) put(slots[piece.slot], piece.bits);
    if (!segment.varbit) [[likely]]
      continue;
    const uint64_t* value = slots + segment.varbit->slot;
    const uint64_t bits = value[segment.varbit->words()];
    for (uint32_t i = (bits + 63) / 64; i-- > 0;) {
      put(value[i] & LowMask(BitsInWord(bits, i)), BitsInWord(bits, i));
    }
  }
  StoreWord(next, word);
  return next - out + (64 - room + 7) / 8;
}

// The Internet checksum of what was added up in `sum`.
inline uint64_t FoldedChecksum(uint64_t sum) {
  sum = (sum >> 32) + (sum & 0xffffffff);
  for (int fold = 0; fold < 3; ++fold) sum = (sum >> 16) + (sum & 0xffff);
  return ~sum & 0xffff;
}

// The Internet checksum of what Pack() would write, for a layout without a varbit. In a one's
// complement sum a rotation does what a shift would, so each piece is added where it stands.
inline uint64_t ChecksumOf(const Layout& layout, const uint64_t* slots) {
  __uint128_t sum = 0;
  unsigned end = 0;
  for (const Segment& segment : layout.segments) {
    if (slots[segment.valid] == 0) continue;
    for (const Piece& piece : segment.pieces) {
      end += piece.bits;
      sum += std::rotr(slots[piece.slot], static_cast<int>(end % 64));
    }
  }
  const auto low = static_cast<uint64_t>(sum);
  return FoldedChecksum((low >> 32) + (low & 0xffffffff) + static_cast<uint64_t>(sum >> 64));
}

// Fills the layout's fields, giving its varbit `variable_bits`.
inline void Unpack(const Layout& layout, const uint8_t* bytes, uint64_t variable_bits,
                   uint64_t* slots) {
  size_t offset = 0;
  for (const Segment& segment : layout.segments) {
    slots[segment.valid] = 1;
    for (const Piece& piece : segment.pieces) {
      slots[piece.slot] = ReadBits(bytes, offset, piece.bits);
      offset += piece.bits;
    }
    if (!segment.varbit) [[likely]]
      continue;
    uint64_t* value = slots + segment.varbit->slot;
    std::fill_n(value, segment.varbit->words(), 0);
    value[segment.varbit->words()] = variable_bits;
    for (uint32_t i = (variable_bits + 63) / 64; i-- > 0;) {
      value[i] = ReadBits(bytes, offset, BitsInWord(variable_bits, i));
      offset += BitsInWord(variable_bits, i);
    }
  }
}

}  // namespace interlock::pipeline
