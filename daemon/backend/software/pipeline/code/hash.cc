#include "daemon/backend/software/pipeline/code/hash.h"

#include <xxhash.h>

#include <array>

#include "daemon/backend/software/pipeline/code/bits.h"

namespace interlock::pipeline {
namespace {

// Row n gives a byte's effect once n more have followed it, so that eight lookups can overlap.
template <typename Word, Word kPolynomial>
constexpr auto kReflectedRows = [] {
  std::array<std::array<Word, 256>, 8> rows{};
  for (size_t byte = 0; byte < 256; ++byte) {
    auto crc = static_cast<Word>(byte);
    for (auto& row : rows) {
      for (int bit = 0; bit < 8; ++bit) crc = (crc >> 1) ^ ((crc & 1) != 0 ? kPolynomial : 0);
      row[byte] = crc;
    }
  }
  return rows;
}();

// The polynomial is reflected too. `kInvert` is both the first value and the final xor.
template <typename Word, Word kPolynomial, Word kInvert>
uint64_t ReflectedCrc(const uint8_t* bytes, size_t size) {
  const auto& rows = kReflectedRows<Word, kPolynomial>;
  uint64_t crc = kInvert;
  const auto take = [&](size_t count) {
    const uint64_t mixed = crc ^ __builtin_bswap64(LoadWord(bytes));
    crc = count == 8 ? 0 : crc >> (8 * count);
#pragma GCC unroll 8
    for (size_t i = 0; i < count; ++i) crc ^= rows[count - 1 - i][(mixed >> (8 * i)) & 0xff];
    bytes += count;
  };
  for (; size >= 8; size -= 8) take(8);
  if (size >= 4) take(4);
  for (size %= 4; size > 0; --size) take(1);
  return crc ^ kInvert;
}

template <typename Word, Word kPolynomial, Word kFirst>
uint64_t ForwardCrc(const uint8_t* bytes, size_t size) {
  constexpr int kBits = 8 * sizeof(Word);
  static constexpr auto kRow = [] {
    std::array<Word, 256> row{};
    for (size_t byte = 0; byte < 256; ++byte) {
      auto crc = static_cast<Word>(byte << (kBits - 8));
      for (int bit = 0; bit < 8; ++bit)
        crc = (crc << 1) ^ (crc >> (kBits - 1) != 0 ? kPolynomial : 0);
      row[byte] = crc;
    }
    return row;
  }();
  Word crc = kFirst;
  for (size_t i = 0; i < size; ++i) crc = (crc << 8) ^ kRow[(crc >> (kBits - 8)) ^ bytes[i]];
  return crc;
}

// The word at `offset`, with zeros past the input's end.
uint64_t PaddedWord(const uint8_t* bytes, size_t size, size_t offset) {
  const uint64_t word = LoadWord(bytes + offset);
  return size - offset >= 8 ? word : word & ~(~uint64_t{0} >> (8 * (size - offset)));
}

uint64_t Checksum16(const uint8_t* bytes, size_t size) {
  uint64_t sum = 0;
  for (size_t i = 0; i < size; i += 8) {
    const uint64_t word = PaddedWord(bytes, size, i);
    sum += (word >> 32) + (word & 0xffffffff);
  }
  return FoldedChecksum(sum);
}

uint64_t Xor32(const uint8_t* bytes, size_t size) {
  uint64_t sum = 0;
  for (size_t i = 0; i < size; i += 8) sum ^= PaddedWord(bytes, size, i);
  return (sum ^ sum >> 32) & 0xffffffff;
}

uint64_t Xor16(const uint8_t* bytes, size_t size) {
  const uint64_t sum = Xor32(bytes, size);
  return (sum ^ sum >> 16) & 0xffff;
}

uint64_t Identity(const uint8_t* bytes, size_t size) {
  return size == 0 ? 0 : LoadWord(bytes) >> (64 - 8 * std::min<size_t>(size, 8));
}

uint64_t Xxh64(const uint8_t* bytes, size_t size) { return XXH64(bytes, size, 0); }

// FNV-1a with a last mixing. The bytes are signed, as they are in bmv2 on x86.
uint64_t MixedFnv(const uint8_t* bytes, size_t size) {
  uint32_t hash = 0x811c9dc5;
  for (size_t i = 0; i < size; ++i)
    hash = (hash ^ static_cast<uint32_t>(static_cast<int8_t>(bytes[i]))) * 0x01000193;
  hash *= (1 << 13) + 1;
  hash = (hash ^ hash >> 7) * ((1 << 3) + 1);
  hash = (hash ^ hash >> 17) * ((1 << 5) + 1);
  return hash;
}

uint64_t Zero(const uint8_t* /*bytes*/, size_t /*size*/) { return 0; }

}  // namespace

HashFunction FindHash(std::string_view name) {
  if (name == "crc16" || name == "crc16_custom") return ReflectedCrc<uint16_t, 0xa001, 0>;
  if (name == "crc32" || name == "crc32_custom") return ReflectedCrc<uint32_t, 0xedb88320, ~0U>;
  if (name == "crc64_custom") return ReflectedCrc<uint64_t, 0xd800000000000000, 0>;
  if (name == "crcCCITT") return ForwardCrc<uint16_t, 0x1021, 0xffff>;
  if (name == "crc8_custom") return ForwardCrc<uint8_t, 0x07, 0>;
  if (name == "csum16" || name == "cksum16") return Checksum16;
  if (name == "xor16") return Xor16;
  if (name == "xor32") return Xor32;
  if (name == "identity") return Identity;
  if (name == "xxh64" || name == "bmv2_hash") return Xxh64;
  if (name == "hash_ex") return MixedFnv;
  // Toeplitz's default key is all zeros.
  if (name == "toeplitz" || name == "round_robin" || name == "round_robin_consistent") return Zero;
  return nullptr;
}

HashState HashStateOf(std::string_view algorithm) {
  if (algorithm == "crc16_custom") return HashState::kCrc16Parameters;
  if (algorithm == "crc32_custom") return HashState::kCrc32Parameters;
  if (algorithm == "toeplitz") return HashState::kToeplitzKey;
  if (algorithm == "round_robin") return HashState::kCalls;
  return algorithm == "round_robin_consistent" ? HashState::kInputs : HashState::kNone;
}

}  // namespace interlock::pipeline
