#include "model/base/sorted_block.h"

#include <algorithm>
#include <cstring>
#include <functional>

namespace interlock {
namespace {

// The last of each so many heads is a sample. Their slots fill four cache lines.
constexpr size_t kSlotsPerSample = 16;

size_t BytesOfCommonWords(BytesView a, BytesView b) {
  const size_t common = std::ranges::mismatch(a, b).in1 - a.begin();
  return common - common % sizeof(uint64_t);
}

// Each step has seven loads that do not wait for each other, and no branch to mispredict.
template <typename Item, typename Project>
size_t CountBelow(std::span<const Item> sorted, uint64_t bound, Project project) {
  constexpr size_t kWays = 8;
  const auto is_below = [&](const Item& item) { return std::invoke(project, item) < bound; };
  constexpr size_t kCacheLine = 64;
  // The later steps' lines would each be a miss of their own.
  if (sorted.size() > kWays * kWays / 2) {
    for (size_t i = 0; i < sorted.size(); i += kCacheLine / sizeof(Item))
      __builtin_prefetch(&sorted[i]);
  }
  std::span<const Item> rest = sorted;
  while (rest.size() >= kWays) {
    const size_t step = rest.size() / kWays;
    size_t steps = 0;
#pragma GCC unroll 7
    for (size_t way = 1; way < kWays; ++way) steps += is_below(rest[way * step - 1]);
    rest = rest.subspan(steps * step, rest.size() - (kWays - 1) * step);
  }
  size_t count = rest.data() - sorted.data();
  for (const Item& item : rest) count += is_below(item);
  return count;
}

}  // namespace

SortedBlock::SortedBlock(const SortedBlock& other)
    : shared_(other.shared_), samples_(other.samples_) {
  constexpr size_t kSpareItems = 8;
  constexpr size_t kSpareBytes = 128;
  slots_.reserve(other.size() + kSpareItems);
  slots_ = other.slots_;
  bytes_.reserve(other.bytes() + kSpareBytes);
  bytes_ = other.bytes_;
}

SortedBlock::SortedBlock(BytesView lowest, BytesView highest, size_t items, size_t bytes)
    : shared_(BytesOfCommonWords(lowest, highest)) {
  slots_.reserve(items);
  bytes_.reserve(bytes);
}

SortedBlock SortedBlock::Merged(const SortedBlock& old, const SortedBlock& changes) {
  if (changes.size() == 0) return old.Slice(0, old.size());
  std::vector<Position> positions(changes.size());
  size_t bytes = old.bytes() + changes.bytes();
  for (size_t i = 0; i < changes.size(); ++i) {
    const auto [index, found] = positions[i] =
        old.Search(changes.key(i), i > 0 ? positions[i - 1].index : 0);
    if (found) bytes -= old.BytesBefore(index + 1) - old.BytesBefore(index);
  }
  const SortedBlock& lowest = positions.front().index > 0 ? old : changes;
  const SortedBlock& highest = positions.back().index < old.size() ? old : changes;
  SortedBlock merged(lowest.key(0), highest.key(highest.size() - 1), old.size() + changes.size(),
                     bytes);
  size_t next = 0;
  for (size_t first = 0, last = 0; first < changes.size(); first = last) {
    const size_t index = positions[first].index;
    merged.Append(old, next, index);
    // The changes that no old item stands between go in at once.
    while (last < changes.size() && positions[last].index == index && !changes.erases(last)) ++last;
    merged.Append(changes, first, last);
    if (last == first) ++last;
    next = index + (positions[last - 1].found ? 1 : 0);
  }
  merged.Append(old, next, old.size());
  merged.TakeSamples();
  return merged;
}

SortedBlock SortedBlock::Slice(size_t first, size_t last) const {
  if (first == last) return {};
  SortedBlock slice(key(first), key(last - 1), last - first,
                    BytesBefore(last) - BytesBefore(first));
  slice.Append(*this, first, last);
  slice.TakeSamples();
  return slice;
}

// A shorter key is padded with zeros.
inline uint64_t SortedBlock::HeadOf(BytesView key) const {
  key.remove_prefix(shared_);
  if (uint64_t word = 0; key.size() >= sizeof word) {
    std::memcpy(&word, key.data(), sizeof word);
    return be64toh(word);
  }
  const auto four_bytes = [&](size_t offset) {
    uint32_t bytes = 0;
    std::memcpy(&bytes, key.data() + offset, sizeof bytes);
    return uint64_t{be32toh(bytes)} << (32 - 8 * offset);
  };
  // The two loads may overlap.
  if (key.size() >= 4) return four_bytes(0) | four_bytes(key.size() - 4);
  return key.empty() ? 0 : ReadNumber(key) << (64 - 8 * key.size());
}

size_t SortedBlock::CountLowerHeads(uint64_t head) const {
  std::span<const Slot> slots = slots_;
  if (!samples_.empty()) {
    slots = slots.subspan(kSlotsPerSample * CountBelow<uint64_t>(samples_, head, std::identity()));
    slots = slots.first(std::min(slots.size(), kSlotsPerSample));
  }
  return slots.data() - slots_.data() + CountBelow(slots, head, &Slot::head);
}

SortedBlock::Position SortedBlock::Search(BytesView sought, size_t likely) const {
  if (slots_.empty()) return {};
  if (shared_ > 0) {
    const int order = sought.substr(0, shared_).compare(View(0, shared_));
    if (order != 0) return {order < 0 ? 0 : size()};
  }
  const uint64_t head = HeadOf(sought);
  likely = std::min(likely, size());
  // A sum has no branch that keys in random order would mispredict.
  if ((likely == 0 || slots_[likely - 1].head < head) +
          (likely == size() || head < slots_[likely].head) ==
      2)
    return {likely};
  size_t low = CountLowerHeads(head);
  const auto ties = [&](size_t i) { return i < size() && slots_[i].head == head; };
  if (!ties(low)) return {low};
  // The head of a short key is all the rest of it, which spares a cache miss.
  if (slots_[low].key_size == sought.size() && sought.size() <= shared_ + sizeof head)
    return {low, true};
  for (size_t high = ties(low + 1) ? size() : low + 1; low < high;) {
    const size_t middle = (low + high) / 2;
    const int order = ties(middle) ? key(middle).compare(sought) : 1;
    if (order == 0) return {middle, true};
    if (order < 0) {
      low = middle + 1;
    } else {
      high = middle;
    }
  }
  return {low};
}

void SortedBlock::Insert(size_t i, BytesView new_key, std::optional<BytesView> new_value) {
  if (slots_.empty()) {
    shared_ = BytesOfCommonWords(new_key, new_key);
  } else if (shared_ > 0 && !new_key.starts_with(View(0, shared_))) {
    shared_ = BytesOfCommonWords(new_key, View(0, shared_));
    for (size_t j = 0; j < size(); ++j) slots_[j].head = HeadOf(key(j));
  }
  const auto start = static_cast<uint32_t>(BytesBefore(i));
  const auto key_size = static_cast<uint32_t>(new_key.size());
  const size_t length = key_size + new_value.value_or("").size();
  const size_t behind = bytes() - start;
  bytes_.resize(bytes() + length);
  if (behind > 0) std::memmove(bytes_.data() + start + length, bytes_.data() + start, behind);
  new_key.copy(bytes_.data() + start, key_size);
  if (new_value) new_value->copy(bytes_.data() + start + key_size, new_value->size());
  slots_.insert(slots_.begin() + i, {HeadOf(new_key), start, key_size, !new_value});
  Shift(i + 1, length);
  samples_.clear();
}

void SortedBlock::Remove(size_t i) {
  const auto length = static_cast<uint32_t>(BytesBefore(i + 1) - BytesBefore(i));
  bytes_.erase(BytesBefore(i), length);
  slots_.erase(slots_.begin() + i);
  Shift(i, -length);
  samples_.clear();
}

void SortedBlock::Append(const SortedBlock& from, size_t first, size_t last) {
  if (first == last) return;
  const size_t old_size = size();
  const auto distance = static_cast<uint32_t>(bytes() - from.BytesBefore(first));
  bytes_.append(from.View(from.BytesBefore(first), from.BytesBefore(last)));
  slots_.insert(slots_.end(), from.slots_.begin() + first, from.slots_.begin() + last);
  Shift(old_size, distance);
  if (shared_ == from.shared_) return;
  for (size_t i = old_size; i < size(); ++i) slots_[i].head = HeadOf(key(i));
}

void SortedBlock::Shift(size_t first, uint32_t distance) {
  if (distance == 0) return;
  for (Slot& slot : std::span(slots_).subspan(first)) slot.start += distance;
}

void SortedBlock::TakeSamples() {
  samples_.resize(size() / kSlotsPerSample);
  for (size_t i = 0; i < samples_.size(); ++i)
    samples_[i] = slots_[(i + 1) * kSlotsPerSample - 1].head;
}

}  // namespace interlock
