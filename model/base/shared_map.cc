#include "model/base/shared_map.h"

#include <algorithm>
#include <iterator>

#include "model/base/sorted_block.h"

namespace interlock {
namespace {

constexpr size_t kChildren = 32;
// Larger leaves let a batch clone fewer buffers, and make each merge copy more. The slots of
// half a leaf that has just split fit in 32 KiB, which is one of the allocator's sizes.
constexpr size_t kLeafItems = 3900;
constexpr size_t kLeafBytes = 64 << 10;
constexpr size_t kBufferItems = 128;
// The merged items that a buffer replaces count too, so that a long one is soon freed.
constexpr size_t kBufferBytes = 4 << 10;
// An inner node's keys may be long too.
constexpr size_t kFewChildren = 8;

const SortedBlock& NoItems() {
  static const SortedBlock kNone;
  return kNone;
}

}  // namespace

// An inner node has one key between each two children: the keys below the child on its left are
// smaller, and those on its right are not.
//
// A leaf's own items are its buffer. They replace or erase those of `merged_`, a node that its
// clones share. No leaf is empty.
class SharedMap::Node {
 public:
  // The right half of a node that has split, and the key between the two.
  struct Sibling {
    Bytes key;
    NodeRef node;
  };

  explicit Node(SortedBlock items = {}) : items_(std::move(items)) {}
  Node(NodeRef left, Sibling right) {
    children_.push_back(std::move(left));
    Adopt(0, std::move(right));
  }
  Node(const Node& other)
      : items_(other.items_),
        children_(other.children_),
        merged_(other.merged_),
        count_(other.count_),
        replaced_bytes_(other.replaced_bytes_),
        last_changed_(other.last_changed_) {}

  std::atomic<uint32_t>& references() const { return references_; }

  bool leaf() const { return children_.empty(); }
  // The number of items or children.
  size_t width() const { return leaf() ? count_ : children_.size(); }
  const Node* child(size_t i) const { return children_[i].get(); }
  Node& ChildToEdit(size_t i) { return children_[i].Edit(); }
  const NodeRef& only_child() const { return children_.front(); }
  const SortedBlock& buffer() const { return items_; }
  const SortedBlock& merged() const {
    return merged_.get() != nullptr ? merged_->items_ : NoItems();
  }

  size_t ChildFor(BytesView key) const {
    const auto [i, found] = items_.Search(key, last_changed_);
    return found ? i + 1 : i;
  }

  // These four are a leaf's.

  std::optional<BytesView> Find(BytesView key) const {
    __builtin_prefetch(merged_.get());
    if (const auto [i, found] = buffer().Search(key); found) return buffer().value(i);
    if (const auto [i, found] = merged().Search(key, last_changed_); found)
      return merged().value(i);
    return std::nullopt;
  }

  std::optional<std::pair<BytesView, BytesView>> Before(BytesView key) const {
    size_t old = merged().Search(key).index;
    for (size_t buffered = buffer().Search(key).index; buffered-- > 0;) {
      const int order = old > 0 ? merged().key(old - 1).compare(buffer().key(buffered)) : -1;
      if (order > 0) break;
      if (const auto value = buffer().value(buffered)) return {{buffer().key(buffered), *value}};
      --old;
    }
    if (old == 0) return std::nullopt;
    return {{merged().key(old - 1), *merged().value(old - 1)}};
  }

  // Returns whether the key was there. Without a value it erases the key, which must be there.
  bool Set(BytesView key, std::optional<BytesView> value) {
    const auto [i, buffered] = items_.Search(key);
    const auto [old, was_merged] = merged().Search(key, last_changed_);
    last_changed_ = old;
    const bool existed = buffered ? items_.value(i).has_value() : was_merged;
    if (buffered) {
      items_.Remove(i);
    } else if (was_merged) {
      replaced_bytes_ += merged().value(old)->size();
    }
    if (value || was_merged) items_.Insert(i, key, value);
    count_ += (value ? 1 : 0) - (existed ? 1 : 0);
    return existed;
  }

  // Empty if the key is absent, or its value is shared with another map.
  std::span<char> OwnValue(BytesView key) {
    if (const auto [i, found] = items_.Search(key); found) return items_.ValueToEdit(i);
    if (merged_.get() == nullptr || merged_.shared()) return {};
    const auto [i, found] = merged().Search(key);
    return found ? merged_.Edit().items_.ValueToEdit(i) : std::span<char>();
  }

  // Runs `change` on the key's leaf. The caller must then see if this node is empty or overfull.
  template <typename Change>
  void ChangeLeaf(BytesView key, const Change& change) {
    if (leaf()) {
      change(*this);
      if (items_.size() > kBufferItems || items_.bytes() + replaced_bytes_ > kBufferBytes)
        SetItems(AllItems());
      return;
    }
    const size_t i = last_changed_ = ChildFor(key);
    Node& below = children_[i].Edit();
    const size_t old_width = below.width();
    below.ChangeLeaf(key, change);
    if (below.overfull()) return Adopt(i, below.Split());
    if (below.width() >= old_width) return;
    if (below.width() == 0) return Disown(i);
    if (i > 0 && JoinIfSmall(i - 1)) return;
    if (i + 1 < width()) JoinIfSmall(i);
  }

  // A leaf is judged when its buffer has just been merged.
  bool overfull() const {
    if (!leaf())
      return width() > kChildren || (width() > kFewChildren && items_.bytes() > kBufferBytes);
    return items_.size() == 0 &&
           (count_ > kLeafItems || (count_ > 1 && merged().bytes() > kLeafBytes));
  }

  Sibling Split() {
    const SortedBlock& all = leaf() ? merged() : items_;
    const size_t half = leaf() ? HalfByBytes(all) : all.size() / 2;
    Sibling sibling{Bytes(all.key(half)), NodeRef(new Node)};
    Node& right = sibling.node.Edit();
    if (leaf()) {
      right.SetItems(all.Slice(half, all.size()));
      SetItems(all.Slice(0, half));
      return sibling;
    }
    right.items_ = all.Slice(half + 1, all.size());
    right.children_.assign(std::make_move_iterator(children_.begin() + half + 1),
                           std::make_move_iterator(children_.end()));
    items_ = all.Slice(0, half);
    children_.resize(half + 1);
    return sibling;
  }

 private:
  // So one long value soon has a leaf to itself.
  static size_t HalfByBytes(const SortedBlock& block) {
    size_t half = 1;
    while (half + 1 < block.size() && block.BytesBefore(half) < block.bytes() / 2) ++half;
    return half;
  }

  SortedBlock AllItems() const { return SortedBlock::Merged(merged(), buffer()); }

  void SetItems(SortedBlock items) {
    count_ = items.size();
    merged_ = NodeRef(new Node(std::move(items)));
    items_ = {};
    replaced_bytes_ = 0;
  }

  // Child i has split.
  void Adopt(size_t i, Sibling sibling) {
    children_.insert(children_.begin() + i + 1, std::move(sibling.node));
    items_.Insert(i, sibling.key, "");
  }

  void Disown(size_t i) {
    if (items_.size() > 0) items_.Remove(i > 0 ? i - 1 : 0);
    children_.erase(children_.begin() + i);
  }

  // Joins children i and i + 1 if they fill no more than a quarter of a node together.
  bool JoinIfSmall(size_t i) {
    const Node& right = *child(i + 1);
    if (child(i)->width() + right.width() > (right.leaf() ? kLeafItems : kChildren) / 4 ||
        child(i)->merged().bytes() + right.merged().bytes() > kLeafBytes / 4) {
      return false;
    }
    Node& left = children_[i].Edit();
    if (left.leaf()) {
      left.SetItems(SortedBlock::Merged(left.AllItems(), right.AllItems()));
    } else {
      left.items_.Insert(left.items_.size(), items_.key(i), "");
      left.items_ = SortedBlock::Merged(left.items_, right.items_);
      left.children_.insert(left.children_.end(), right.children_.begin(), right.children_.end());
    }
    Disown(i + 1);
    return true;
  }

  SortedBlock items_;
  std::vector<NodeRef> children_;
  NodeRef merged_;
  size_t count_ = 0;  // Of a leaf's items, in both blocks together.
  size_t replaced_bytes_ = 0;
  size_t last_changed_ = 0;  // A position among the children, or among the merged items.
  mutable std::atomic<uint32_t> references_ = 1;
};

SharedMap::NodeRef::NodeRef(const NodeRef& other) : node_(other.node_) {
  if (node_ != nullptr) node_->references().fetch_add(1, std::memory_order_relaxed);
}

void SharedMap::NodeRef::Release() {
  if (node_->references().fetch_sub(1, std::memory_order_acq_rel) == 1) delete node_;
}

bool SharedMap::NodeRef::shared() const {
  return node_->references().load(std::memory_order_acquire) != 1;
}

SharedMap::Node& SharedMap::NodeRef::Edit() {
  if (shared()) *this = NodeRef(new Node(*node_));
  return *node_;
}

void SharedMap::Cursor::Descend(const Node* node, BytesView key) {
  while (!node->leaf()) {
    path_.emplace_back(node, node->ChildFor(key));
    node = node->child(path_.back().second);
  }
  leaf_ = node;
  next_merged_ = node->merged().Search(key).index;
  next_buffered_ = node->buffer().Search(key).index;
}

void SharedMap::Cursor::Next() {
  const auto take = [this](const SortedBlock& block, size_t i) {
    const std::optional<BytesView> value = block.value(i);
    key_ = block.key(i);
    value_ = value.value_or("");
    return value.has_value();
  };
  while (true) {
    const SortedBlock& merged = leaf_->merged();
    const SortedBlock& buffer = leaf_->buffer();
    const bool any_merged = next_merged_ < merged.size();
    if (next_buffered_ < buffer.size()) {
      const int order =
          any_merged ? buffer.key(next_buffered_).compare(merged.key(next_merged_)) : -1;
      if (order == 0) ++next_merged_;
      if (order > 0 ? take(merged, next_merged_++) : take(buffer, next_buffered_++)) return;
    } else if (any_merged) {
      take(merged, next_merged_++);
      return;
    } else {
      while (!path_.empty() && ++path_.back().second == path_.back().first->width())
        path_.pop_back();
      leaf_ = nullptr;
      if (path_.empty()) return;
      Descend(path_.back().first->child(path_.back().second), {});
    }
  }
}

std::optional<BytesView> SharedMap::Find(BytesView key) const {
  const Node* node = root_.get();
  if (node == nullptr) return std::nullopt;
  while (!node->leaf()) node = node->child(node->ChildFor(key));
  return node->Find(key);
}

SharedMap::Cursor SharedMap::Seek(BytesView key) const {
  Cursor cursor;
  if (root_.get() == nullptr) return cursor;
  cursor.Descend(root_.get(), key);
  cursor.Next();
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
  if (const auto item = node->Before(key); item || left == nullptr) return item;
  while (!left->leaf()) left = left->child(left->width() - 1);
  return left->Before(key);
}

template <typename Change>
void SharedMap::ChangeLeaf(BytesView key, const Change& change) {
  if (root_.get() == nullptr) root_ = NodeRef(new Node);
  Node& root = root_.Edit();
  root.ChangeLeaf(key, change);
  if (root.overfull()) {
    Node::Sibling right = root.Split();
    root_ = NodeRef(new Node(std::move(root_), std::move(right)));
  }
  while (!root_->leaf() && root_->width() == 1) root_ = root_->only_child();
  if (root_->width() == 0) root_ = NodeRef();
}

bool SharedMap::Put(BytesView key, BytesView value) {
  bool existed = false;
  ChangeLeaf(key, [&](Node& leaf) { existed = leaf.Set(key, value); });
  if (!existed) ++size_;
  return !existed;
}

std::span<char> SharedMap::Edit(BytesView key) {
  if (root_.get() == nullptr) return {};
  Node* node = &root_.Edit();
  while (!node->leaf()) node = &node->ChildToEdit(node->ChildFor(key));
  if (const std::span<char> own = node->OwnValue(key); !own.empty()) return own;
  const std::optional<BytesView> shared = node->Find(key);
  if (!shared || shared->empty()) return {};
  Put(key, Bytes(*shared));
  return Edit(key);
}

bool SharedMap::Erase(BytesView key) {
  if (!Find(key)) return false;
  ChangeLeaf(key, [&](Node& leaf) { leaf.Set(key, std::nullopt); });
  --size_;
  return true;
}

}  // namespace interlock
