#include "model/base/shared_map.h"

#include <algorithm>
#include <atomic>
#include <cstdint>
#include <cstring>
#include <iterator>

#include <boost/container/small_vector.hpp>
#include <boost/container/static_vector.hpp>
#include <boost/endian/conversion.hpp>

namespace interlock {
namespace {

// A node is one allocation of 640 bytes, unless its items are long. In a large map the time goes
// to cache misses, so a node is fetched whole, and a change clones one node on each level.
constexpr size_t kNodeItems = 28;
constexpr size_t kInlineBytes = 336;
// A node splits before its next item would spill, unless that would leave it few items.
constexpr size_t kSplitBytes = kInlineBytes - 24;
constexpr size_t kFewItems = 8;
// A leaf with few items splits too in the end, so that a change does not copy long neighbours.
constexpr size_t kLeafBytes = 2048;
constexpr size_t kCacheLine = 64;

template <typename Word>
Word BigEndianAt(const char* bytes) {
  Word word = 0;
  std::memcpy(&word, bytes, sizeof word);
  return boost::endian::big_to_native(word);
}

// The last word overlaps the one before it.
template <typename Word>
[[gnu::always_inline]] inline int CompareWords(const char* a, const char* b, size_t size) {
  for (size_t i = 0;; i = std::min(i + sizeof(Word), size - sizeof(Word))) {
    const Word x = BigEndianAt<Word>(a + i);
    const Word y = BigEndianAt<Word>(b + i);
    if (x != y) return x < y ? -1 : 1;
    if (i + sizeof(Word) == size) return 0;
  }
}

// Keys are short, so comparing them a word at a time beats a call to memcmp.
[[gnu::always_inline]] inline int CompareKeys(BytesView a, BytesView b) {
  const size_t common = std::min(a.size(), b.size());
  const int order = common >= 8   ? CompareWords<uint64_t>(a.data(), b.data(), common)
                    : common >= 4 ? CompareWords<uint32_t>(a.data(), b.data(), common)
                    : common > 0  ? CompareWords<uint8_t>(a.data(), b.data(), common)
                                  : 0;
  return order != 0 ? order
                    : static_cast<int>(a.size() > b.size()) - static_cast<int>(a.size() < b.size());
}

}  // namespace

// A leaf holds items. An inner node holds one child for each key, and no key below a child is
// smaller than that child's key; the first key is never consulted. No node is empty.
class SharedMap::Node {
 public:
  size_t size() const { return items_.size(); }
  bool leaf() const { return children_.empty(); }
  const Node* child(size_t i) const { return children_[i].get(); }
  const NodeRef& only_child() const { return children_.front(); }
  BytesView key(size_t i) const { return Slice(items_[i].key, items_[i].value); }
  BytesView value(size_t i) const { return Slice(items_[i].value, Start(i + 1)); }

  // The first item whose key is not below `wanted`.
  size_t LowerBound(BytesView wanted) const {
    if (Follows(wanted, 1)) return last_put_ + 1;
    return Search(0, [&](BytesView key) { return CompareKeys(key, wanted) < 0; });
  }

  size_t ChildFor(BytesView wanted) const {
    if (Follows(wanted, 0)) return last_put_;
    __builtin_prefetch(children_.data() + size() / 2);
    const size_t i = Search(1, [&](BytesView key) { return CompareKeys(key, wanted) <= 0; }) - 1;
    for (size_t offset = 0; offset < sizeof(Node); offset += kCacheLine) {
      __builtin_prefetch(reinterpret_cast<const char*>(child(i)) + offset);
    }
    return i;
  }

  // Returns the node's new right sibling if it had to split.
  NodeRef Put(BytesView new_key, BytesView new_value, bool& added) {
    const size_t i = leaf() ? LowerBound(new_key) : ChildFor(new_key);
    in_a_run_ = i == last_put_ + (leaf() ? 1U : 0U);
    last_put_ = i;
    if (leaf()) {
      added = i == size() || key(i) != new_key;
      if (!added && value(i).size() == new_value.size()) {
        new_value.copy(bytes_.data() + items_[i].value, new_value.size());
        return {};
      }
      if (!added) Remove(i);
      Insert(i, new_key, new_value);
    } else {
      NodeRef sibling = children_[i].Edit().Put(new_key, new_value, added);
      if (sibling.get() == nullptr) return {};
      Adopt(++last_put_, std::move(sibling));
    }
    const bool overfull = size() > kNodeItems ||
                          (size() > kFewItems && bytes_.size() > kSplitBytes) ||
                          (leaf() && size() > 1 && bytes_.size() > kLeafBytes);
    return overfull ? Split() : NodeRef();
  }

  std::span<char> EditValue(BytesView wanted) {
    if (!leaf()) return children_[ChildFor(wanted)].Edit().EditValue(wanted);
    const size_t i = LowerBound(wanted);
    if (i == size() || key(i) != wanted) return {};
    return {bytes_.data() + items_[i].value, value(i).size()};
  }

  // The key must be there. The node may end up empty, for its parent to drop.
  void Erase(BytesView old_key) {
    if (leaf()) return Remove(LowerBound(old_key));
    const size_t i = ChildFor(old_key);
    children_[i].Edit().Erase(old_key);
    if (child(i)->size() == 0) return Disown(i);
    if (i > 0 && MergeIfSmall(i - 1)) return;
    if (i + 1 < size()) MergeIfSmall(i);
  }

  void Adopt(size_t i, NodeRef node) {
    Insert(i, node->key(0), {});
    children_.insert(children_.begin() + i, std::move(node));
  }

 private:
  struct Offsets {
    uint32_t key;
    uint32_t value;
  };

  BytesView Slice(size_t from, size_t to) const { return {bytes_.data() + from, to - from}; }
  size_t Start(size_t i) const { return i < size() ? items_[i].key : bytes_.size(); }

  // Rising keys are common, and need no search: whether the key lies between that of the last Put()
  // and the next. `strictly` is 1 if it must be above the first, and then may equal the second.
  bool Follows(BytesView wanted, int strictly) const {
    return in_a_run_ && last_put_ < size() && CompareKeys(wanted, key(last_put_)) >= strictly &&
           (last_put_ + 1U == size() || CompareKeys(wanted, key(last_put_ + 1)) < strictly);
  }

  template <typename Before>
  size_t Search(size_t low, Before before) const {
    for (size_t high = size(); low < high;) {
      const size_t middle = (low + high) / 2;
      if (before(key(middle))) {
        low = middle + 1;
      } else {
        high = middle;
      }
    }
    return low;
  }

  void Shift(size_t first, uint32_t distance) {
    for (size_t i = first; i < size(); ++i) {
      items_[i].key += distance;
      items_[i].value += distance;
    }
  }

  void Insert(size_t i, BytesView new_key, BytesView new_value) {
    const auto start = static_cast<uint32_t>(Start(i));
    const size_t length = new_key.size() + new_value.size();
    const size_t behind = bytes_.size() - start;
    bytes_.resize(bytes_.size() + length, boost::container::default_init);
    if (behind != 0) std::memmove(bytes_.data() + start + length, bytes_.data() + start, behind);
    new_key.copy(bytes_.data() + start, new_key.size());
    new_value.copy(bytes_.data() + start + new_key.size(), new_value.size());
    items_.insert(items_.begin() + i, {start, static_cast<uint32_t>(start + new_key.size())});
    Shift(i + 1, length);
  }

  void Remove(size_t i) {
    const auto length = static_cast<uint32_t>(Start(i + 1) - Start(i));
    bytes_.erase(bytes_.begin() + Start(i), bytes_.begin() + Start(i + 1));
    items_.erase(items_.begin() + i);
    Shift(i, -length);
  }

  void Disown(size_t i) {
    Remove(i);
    children_.erase(children_.begin() + i);
  }

  NodeRef Split() {
    size_t half = size() / 2;
    if (leaf()) {
      // By bytes, so that one large value soon has a leaf to itself.
      for (half = 1; half + 1 < size() && Start(half) < bytes_.size() / 2;) ++half;
    }
    // A run of rising keys leaves its nodes full.
    if (in_a_run_ && last_put_ > half && bytes_.size() <= kInlineBytes)
      half = std::min<size_t>(last_put_ + 1, size() - 1);
    NodeRef sibling(new Node);
    Node& right = sibling.Edit();
    right.in_a_run_ = in_a_run_;
    right.bytes_.assign(bytes_.begin() + Start(half), bytes_.end());
    right.items_.assign(items_.begin() + half, items_.end());
    right.Shift(0, -static_cast<uint32_t>(Start(half)));
    if (!leaf()) {
      right.children_.assign(std::make_move_iterator(children_.begin() + half),
                             std::make_move_iterator(children_.end()));
      children_.resize(half);
    }
    bytes_.resize(Start(half));
    items_.resize(half);
    return sibling;
  }

  // Joins children i and i + 1 if they fill no more than half a node together.
  bool MergeIfSmall(size_t i) {
    const Node& right = *child(i + 1);
    if (child(i)->size() + right.size() > kNodeItems / 2 ||
        child(i)->bytes_.size() + right.bytes_.size() > kSplitBytes / 2) {
      return false;
    }
    Node& left = children_[i].Edit();
    for (size_t j = 0; j < right.size(); ++j) {
      // An inner node's first key may be stale; the parent's key for that node is the bound.
      left.Insert(left.size(), j == 0 && !right.leaf() ? key(i + 1) : right.key(j), right.value(j));
    }
    left.children_.insert(left.children_.end(), right.children_.begin(), right.children_.end());
    Disown(i + 1);
    return true;
  }

  uint8_t last_put_ = 0;
  bool in_a_run_ = false;
  std::vector<NodeRef> children_;
  boost::container::static_vector<Offsets, kNodeItems + 1> items_;
  boost::container::small_vector<char, kInlineBytes> bytes_;
};

SharedMap::NodeRef::NodeRef(const NodeRef& other) : node_(other.node_), count_(other.count_) {
  if (node_ != nullptr) count_->fetch_add(1, std::memory_order_relaxed);
}

void SharedMap::NodeRef::Release() {
  if (count_->fetch_sub(1, std::memory_order_acq_rel) != 1) return;
  delete node_;
  delete count_;
}

SharedMap::Node& SharedMap::NodeRef::Edit() {
  if (count_->load(std::memory_order_acquire) != 1) *this = NodeRef(new Node(*node_));
  return *node_;
}

BytesView SharedMap::Cursor::key() const { return path_.back().first->key(path_.back().second); }

BytesView SharedMap::Cursor::value() const {
  return path_.back().first->value(path_.back().second);
}

void SharedMap::Cursor::Next() {
  ++path_.back().second;
  Normalize();
}

// Climbs out of exhausted nodes and descends to the next item.
void SharedMap::Cursor::Normalize() {
  while (!path_.empty()) {
    const auto [node, i] = path_.back();
    if (i == node->size()) {
      path_.pop_back();
      if (!path_.empty()) ++path_.back().second;
    } else if (node->leaf()) {
      return;
    } else {
      path_.emplace_back(node->child(i), 0);
    }
  }
}

std::optional<BytesView> SharedMap::Find(BytesView key) const {
  const Node* node = root_.get();
  if (node == nullptr) return std::nullopt;
  while (!node->leaf()) node = node->child(node->ChildFor(key));
  const size_t i = node->LowerBound(key);
  if (i == node->size() || node->key(i) != key) return std::nullopt;
  return node->value(i);
}

SharedMap::Cursor SharedMap::Seek(BytesView key) const {
  Cursor cursor;
  const Node* node = root_.get();
  if (node == nullptr) return cursor;
  cursor.path_.reserve(8);
  while (!node->leaf()) {
    cursor.path_.emplace_back(node, node->ChildFor(key));
    node = node->child(cursor.path_.back().second);
  }
  cursor.path_.emplace_back(node, node->LowerBound(key));
  cursor.Normalize();
  return cursor;
}

std::optional<std::pair<BytesView, BytesView>> SharedMap::Before(BytesView key) const {
  const Node* node = root_.get();
  if (node == nullptr) return std::nullopt;
  const Node* left = nullptr;  // The nearest subtree whose keys are all smaller.
  while (!node->leaf()) {
    const size_t i = node->ChildFor(key);
    if (i > 0) left = node->child(i - 1);
    node = node->child(i);
  }
  size_t end = node->LowerBound(key);
  if (end == 0) {
    if (left == nullptr) return std::nullopt;
    for (node = left; !node->leaf();) node = node->child(node->size() - 1);
    end = node->size();
  }
  return std::pair(node->key(end - 1), node->value(end - 1));
}

bool SharedMap::Put(BytesView key, BytesView value) {
  if (root_.get() == nullptr) root_ = NodeRef(new Node);
  bool added = false;
  NodeRef sibling = root_.Edit().Put(key, value, added);
  if (sibling.get() != nullptr) {
    NodeRef parent(new Node);
    parent.Edit().Adopt(0, std::move(root_));
    parent.Edit().Adopt(1, std::move(sibling));
    root_ = std::move(parent);
  }
  if (added) ++size_;
  return added;
}

std::span<char> SharedMap::Edit(BytesView key) {
  return root_.get() == nullptr ? std::span<char>() : root_.Edit().EditValue(key);
}

bool SharedMap::Erase(BytesView key) {
  if (!Find(key)) return false;
  root_.Edit().Erase(key);
  if (--size_ == 0) root_ = NodeRef();
  while (size_ > 0 && !root_->leaf() && root_->size() == 1) root_ = root_->only_child();
  return true;
}

}  // namespace interlock
