// An open-addressing hash set of pointers, for one writer and lock-free readers.
//
// An item never moves within an array: erasing leaves its hash behind as a tombstone, and resizing
// builds a new array. A reader therefore finds every item that stays in the set while it looks.
// The set does not own the items. Only Find() and Prefetch() are for readers.
#pragma once

#include <algorithm>
#include <atomic>
#include <bit>
#include <cstdint>
#include <vector>

#include "daemon/backend/software/tables/versions.h"
#include "daemon/backend/software/tables/words.h"

namespace interlock::tables {

template <typename Item>
class HashSlots {
 public:
  explicit HashSlots(Versions& versions) : versions_(versions) {}
  ~HashSlots() { delete array_.load(); }

  // All that the set keeps of a hash. It takes one more round, since linear probing suffers from
  // any pattern that is left in the low bits.
  static uint64_t Tag(uint64_t hash) { return HashWord(hash, 0) | 1; }

  // The item with this hash that `matches` accepts, or null.
  template <typename Matches>
  Item* Find(uint64_t hash, Matches matches) const {
    const Array& array = *array_.load(std::memory_order_acquire);
    const uint64_t tag = Tag(hash);
    for (size_t i = array.Home(tag);; i = array.After(i)) {
      const uint64_t found = array.slots[i].tag.load(std::memory_order_acquire);
      if (found == kUnused) return nullptr;
      if (found != tag) continue;
      Item* item = array.slots[i].item.load(std::memory_order_acquire);
      if (item != nullptr && matches(*item)) return item;
    }
  }

  void Prefetch(uint64_t hash) const {
    const Array& array = *array_.load(std::memory_order_acquire);
    __builtin_prefetch(&array.slots[array.Home(Tag(hash))]);
  }

  void Insert(uint64_t hash, Item* item) {
    if (4 * Sparseness() * (used_ + 1) > 3 * array_.load()->slots.size()) Resize();
    used_ += array_.load()->Place(Tag(hash), item) ? 1 : 0;
    ++items_;
  }

  // `old` must be in the set.
  void Replace(uint64_t hash, const Item* old, Item* item) {
    Array& array = *array_.load();
    size_t i = array.Home(Tag(hash));
    while (array.slots[i].item.load() != old) i = array.After(i);
    array.slots[i].item.store(item, std::memory_order_release);
  }

  void Erase(uint64_t hash, const Item* old) {
    Replace(hash, old, nullptr);
    --items_;
    const size_t slots = array_.load()->slots.size();
    if (slots > kFewestSlots && 8 * Sparseness() * items_ < slots) Resize();
  }

  template <typename Visit>
  void ForEach(Visit visit) const {
    for (const Slot& slot : array_.load()->slots) {
      if (Item* item = slot.item.load()) visit(item);
    }
  }

 private:
  static constexpr uint64_t kUnused = 0;
  static constexpr size_t kFewestSlots = 4;

  struct Slot {
    std::atomic<uint64_t> tag = kUnused;
    std::atomic<Item*> item = nullptr;
  };

  struct Array {
    explicit Array(size_t size) : slots(size), mask(size - 1) {}

    size_t Home(uint64_t tag) const { return (tag >> 1) & mask; }
    size_t After(size_t i) const { return (i + 1) & mask; }

    // Returns true if it took an unused slot, and false if a tombstone.
    bool Place(uint64_t tag, Item* item) {
      size_t i = Home(tag);
      while (slots[i].item.load() != nullptr) i = After(i);
      const bool unused = slots[i].tag.load() == kUnused;
      slots[i].item.store(item, std::memory_order_release);
      slots[i].tag.store(tag, std::memory_order_release);
      return unused;
    }

    std::vector<Slot> slots;
    size_t mask;
  };

  // In a set that fits the cache, each further probe costs a mispredicted branch and room is cheap.
  size_t Sparseness() const { return items_ > 8 && items_ < 4096 ? 2 : 1; }

  // Leaves the array at most half full, and without tombstones.
  void Resize() {
    auto* array = new Array(std::max(kFewestSlots, std::bit_ceil(2 * Sparseness() * (items_ + 1))));
    for (const Slot& slot : array_.load()->slots) {
      if (Item* item = slot.item.load()) array->Place(slot.tag.load(), item);
    }
    versions_.Retire(array_.exchange(array));
    used_ = items_;
  }

  std::atomic<Array*> array_ = new Array(kFewestSlots);
  Versions& versions_;
  size_t items_ = 0;
  size_t used_ = 0;  // Items and tombstones.
};

}  // namespace interlock::tables
