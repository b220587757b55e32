// Items in key order, packed side by side: what a node of a SharedMap is made of.
//
// Each item has a head: of its key's words of eight bytes, the first in which the block's keys
// differ. A search compares heads, and reads only the keys whose head equals the sought one's.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "model/base/bytes.h"

namespace interlock {

class SortedBlock {
 public:
  struct Position {
    size_t index = 0;  // Of the first item whose key is not below the sought one.
    bool found = false;
  };

  SortedBlock() = default;
  // The copy has room to grow, since it is made in order to be changed.
  SortedBlock(const SortedBlock& other);
  SortedBlock(SortedBlock&&) noexcept = default;
  SortedBlock& operator=(SortedBlock&&) noexcept = default;

  // The items of `old`, after those of `changes` have replaced or erased them.
  static SortedBlock Merged(const SortedBlock& old, const SortedBlock& changes);
  // The items from `first` up to `last`.
  SortedBlock Slice(size_t first, size_t last) const;

  size_t size() const { return slots_.size(); }
  size_t bytes() const { return bytes_.size(); }
  // The bytes of the items before this one, which may be the end.
  size_t BytesBefore(size_t i) const { return i < size() ? slots_[i].start : bytes(); }

  BytesView key(size_t i) const { return View(slots_[i].start, ValueStart(i)); }
  // An item without a value stands for the erasure of its key.
  std::optional<BytesView> value(size_t i) const {
    if (erases(i)) return std::nullopt;
    return View(ValueStart(i), BytesBefore(i + 1));
  }
  std::span<char> ValueToEdit(size_t i) {
    return {bytes_.data() + ValueStart(i), bytes_.data() + BytesBefore(i + 1)};
  }

  // Rising keys are common, and need no search if `likely` is where the one before them went.
  Position Search(BytesView sought, size_t likely = SIZE_MAX) const;

  void Insert(size_t i, BytesView new_key, std::optional<BytesView> new_value);
  void Remove(size_t i);

 private:
  struct Slot {
    uint64_t head;
    uint32_t start;  // In `bytes_`.
    uint32_t key_size : 31;
    uint32_t erases : 1;
  };

  // Empty, and ready for so many items between these two keys.
  SortedBlock(BytesView lowest, BytesView highest, size_t items, size_t bytes);

  bool erases(size_t i) const { return slots_[i].erases != 0; }
  size_t ValueStart(size_t i) const { return size_t{slots_[i].start} + slots_[i].key_size; }
  BytesView View(size_t from, size_t to) const { return {bytes_.data() + from, to - from}; }
  uint64_t HeadOf(BytesView key) const;
  size_t CountLowerHeads(uint64_t head) const;
  // None of the items may be an erasure.
  void Append(const SortedBlock& from, size_t first, size_t last);
  void Shift(size_t first, uint32_t distance);
  void TakeSamples();

  size_t shared_ = 0;  // The bytes of the first words, which all keys have in common.
  std::vector<Slot> slots_;
  // A few of the heads, which stay in the cache when the slots do not. Only a block that is made
  // whole has them, and only until it changes.
  std::vector<uint64_t> samples_;
  Bytes bytes_;
};

}  // namespace interlock
