#include "daemon/backend/software/pipeline/code/custom_hash.h"

#include <array>

namespace interlock::pipeline {
namespace {

uint32_t ReverseBits(uint32_t word) {
  word = (word & 0x55555555) << 1 | (word >> 1 & 0x55555555);
  word = (word & 0x33333333) << 2 | (word >> 2 & 0x33333333);
  word = (word & 0x0f0f0f0f) << 4 | (word >> 4 & 0x0f0f0f0f);
  return __builtin_bswap32(word);
}

// The remainder is always kept reflected, in the low bits of a word, whatever its width.
class CustomCrc final : public CustomHash {
 public:
  explicit CustomCrc(const CrcParameters& crc) : crc_(crc), first_(Reflect(crc.initial_remainder)) {
    const uint32_t polynomial = Reflect(crc.polynomial);
    for (uint32_t byte = 0; byte < 256; ++byte) {
      uint32_t effect = byte;
      for (int bit = 0; bit < 8; ++bit) effect = (effect >> 1) ^ ((effect & 1) * polynomial);
      effects_[byte] = effect;
      inputs_[byte] = crc.reflects_data ? byte : ReverseBits(byte) >> 24;
    }
  }

  uint32_t Of(const uint8_t* bytes, size_t size) const override {
    uint32_t remainder = first_;
    for (size_t i = 0; i < size; ++i)
      remainder = (remainder >> 8) ^ effects_[(remainder ^ inputs_[bytes[i]]) & 0xff];
    return (crc_.reflects_remainder ? remainder : Reflect(remainder)) ^ crc_.final_xor;
  }

 private:
  uint32_t Reflect(uint32_t value) const { return ReverseBits(value) >> (32 - crc_.bits); }

  const CrcParameters crc_;
  const uint32_t first_;
  std::array<uint32_t, 256> effects_{};
  std::array<uint8_t, 256> inputs_{};
};

// Each set bit of the input adds the 32 bits of the key that start at its position. A key that is
// too short repeats.
class Toeplitz final : public CustomHash {
 public:
  explicit Toeplitz(const Bytes& key) {
    const Bytes repeated = key + key + key;
    for (size_t i = 0; i < key.size(); ++i) windows_.push_back(ReadNumber(repeated.substr(i, 5)));
  }

  uint32_t Of(const uint8_t* bytes, size_t size) const override {
    uint64_t hash = 0;
    size_t at = 0;
    for (size_t i = 0; i < size; ++i) {
      for (int bit = 0; bit < 8; ++bit) hash ^= (windows_[at] >> (bit + 1)) * (bytes[i] >> bit & 1);
      if (++at == windows_.size()) at = 0;
    }
    return static_cast<uint32_t>(hash);
  }

 private:
  std::vector<uint64_t> windows_;  // The 40 bits that start at each of the key's bytes.
};

}  // namespace

StatusOr<std::shared_ptr<const CustomHash>> CustomHash::Make(const HashSetting& setting) {
  if (const auto* key = std::get_if<Bytes>(&setting.parameters)) {
    if (!key->empty() && key->size() % 4 == 0) return std::make_shared<const Toeplitz>(*key);
    return Invalid("the key has {} bytes; give 4, or a multiple of that", key->size());
  }
  const auto& crc = std::get<CrcParameters>(setting.parameters);
  if (crc.bits != 16 && crc.bits != 32)
    return Invalid("the CRC has {} bits; use 16 or 32", crc.bits);
  for (const auto& [what, value] : {std::pair("polynomial", crc.polynomial),
                                    std::pair("initial remainder", crc.initial_remainder),
                                    std::pair("final xor", crc.final_xor)}) {
    if (uint64_t{value} >> crc.bits != 0)
      return Invalid("the {} is {:#x}; give at most {} bits", what, value, crc.bits);
  }
  return std::make_shared<const CustomCrc>(crc);
}

}  // namespace interlock::pipeline
