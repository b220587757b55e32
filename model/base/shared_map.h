// An ordered map from bytes to bytes whose copies share their memory.
//
// A copy costs O(1), and a change costs O(log n) and never shows in another copy. Each copy may
// therefore go to its own thread; one copy needs a lock like any container.
//
// It is a B+ tree with large leaves that buffer their changes. A change clones only the buffer, and
// a full buffer is merged into its leaf at once. So a batch of scattered changes clones few nodes,
// and an item costs 16 bytes beside its key and value.
#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "model/base/bytes.h"

namespace interlock {

class SharedMap {
  class Node;

  // A counted reference to a node.
  class NodeRef {
   public:
    NodeRef() = default;
    explicit NodeRef(Node* fresh) : node_(fresh) {}
    NodeRef(const NodeRef& other);
    NodeRef(NodeRef&& other) noexcept : node_(std::exchange(other.node_, nullptr)) {}
    NodeRef& operator=(NodeRef other) noexcept {
      std::swap(node_, other.node_);
      return *this;
    }
    ~NodeRef() {
      if (node_ != nullptr) Release();
    }

    const Node* get() const { return node_; }
    const Node* operator->() const { return node_; }
    // Whether another map has the node too.
    bool shared() const;
    // The node, after cloning it if it is shared.
    Node& Edit();

   private:
    void Release();

    Node* node_ = nullptr;
  };

 public:
  // Walks the items in key order. The map must outlive it and stay unchanged.
  class Cursor {
   public:
    bool valid() const { return leaf_ != nullptr; }
    // True while the cursor is on a key that starts with `prefix`.
    bool within(BytesView prefix) const { return valid() && key().starts_with(prefix); }
    BytesView key() const { return key_; }
    BytesView value() const { return value_; }
    void Next();

   private:
    friend class SharedMap;
    void Descend(const Node* node, BytesView key);

    std::vector<std::pair<const Node*, size_t>> path_;  // The inner nodes, each with its child.
    const Node* leaf_ = nullptr;
    // The positions after the present item, in the leaf's two blocks.
    size_t next_merged_ = 0;
    size_t next_buffered_ = 0;
    BytesView key_;
    BytesView value_;
  };

  size_t size() const { return size_; }
  bool empty() const { return size_ == 0; }

  // The view lasts until this copy changes.
  std::optional<BytesView> Find(BytesView key) const;
  // The first item whose key is not below `key`.
  Cursor Seek(BytesView key = {}) const;

  // The key and value of the last item whose key is below `key`.
  std::optional<std::pair<BytesView, BytesView>> Before(BytesView key) const;

  // Adds or replaces an item, and returns true if it is new. Neither view may point into the map.
  bool Put(BytesView key, BytesView value);
  // The bytes of a value, to be overwritten before any other use of the map; empty if it is absent.
  std::span<char> Edit(BytesView key);
  // Returns true if the item was there.
  bool Erase(BytesView key);

 private:
  // Changes the leaf that the key belongs in, and then mends the tree above it.
  template <typename Change>
  void ChangeLeaf(BytesView key, const Change& change);

  NodeRef root_;
  size_t size_ = 0;
};

}  // namespace interlock
