#include "model/intent/use_counts.h"

#include <cstring>

namespace interlock {
namespace {

constexpr size_t kCountsInBlock = 16;

struct CountPlace {
  explicit CountPlace(BytesView referent) : block(referent) {
    const size_t position = static_cast<uint8_t>(block.back()) % kCountsInBlock;
    block.back() = static_cast<char>(block.back() ^ position);
    offset = position * sizeof(uint32_t);
  }

  uint32_t Read(const char* counts) const {
    uint32_t count = 0;
    std::memcpy(&count, counts + offset, sizeof count);
    return count;
  }

  Bytes block;
  size_t offset = 0;
};

}  // namespace

uint32_t UseCounts::Of(BytesView referent) const {
  const CountPlace place(referent);
  const std::optional<BytesView> counts = blocks_.Find(place.block);
  return counts ? place.Read(counts->data()) : 0;
}

void UseCounts::Add(BytesView referent, int change) {
  const CountPlace place(referent);
  std::span<char> counts = blocks_.Edit(place.block);
  if (counts.empty()) {
    blocks_.Put(place.block, Bytes(kCountsInBlock * sizeof(uint32_t), '\0'));
    counts = blocks_.Edit(place.block);
  }
  const uint32_t count = place.Read(counts.data()) + change;
  std::memcpy(counts.data() + place.offset, &count, sizeof count);
  if (count == 0 && Significant({counts.data(), counts.size()}).empty()) blocks_.Erase(place.block);
}

}  // namespace interlock
