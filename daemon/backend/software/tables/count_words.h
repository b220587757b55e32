// A count as packets keep it: one word of packets and then one of bytes. A meter has three counts,
// in the order of its colours. Any thread may call these.
#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>

#include "model/device/data_plane.h"

namespace interlock::tables {

inline constexpr size_t kCountWords = 2;
inline constexpr size_t kColourWords = kCountWords * std::tuple_size_v<ColourCounts>;

inline void AddPacket(uint64_t* words, uint64_t bytes) {
  std::atomic_ref(words[0]).fetch_add(1, std::memory_order_relaxed);
  std::atomic_ref(words[1]).fetch_add(bytes, std::memory_order_relaxed);
}

inline Count LoadCount(uint64_t* words) {
  return {std::atomic_ref(words[0]).load(), std::atomic_ref(words[1]).load()};
}

inline void StoreCount(uint64_t* words, Count count) {
  std::atomic_ref(words[0]).store(count.packets);
  std::atomic_ref(words[1]).store(count.bytes);
}

inline ColourCounts LoadColours(uint64_t* words) {
  return {LoadCount(words), LoadCount(words + kCountWords), LoadCount(words + 2 * kCountWords)};
}

inline void ClearColours(uint64_t* words) {
  for (size_t i = 0; i < kColourWords; i += kCountWords) StoreCount(words + i, {});
}

}  // namespace interlock::tables
