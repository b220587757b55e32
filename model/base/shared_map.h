// An ordered map from bytes to bytes whose copies share their memory.
//
// A copy costs O(1), and a change costs O(log n) and never shows in another copy. Each copy may
// therefore go to its own thread; one copy needs a lock like any container. It is a B+ tree whose
// nodes pack their keys and values side by side, so a short item costs about 35 bytes.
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

  // A counted reference to a node. Cloning a node counts each of its children, so the counts are
  // allocated apart, where they lie close together and stay in the cache.
  class NodeRef {
   public:
    NodeRef() = default;
    explicit NodeRef(Node* fresh) : node_(fresh), count_(new std::atomic<uint32_t>(1)) {}
    NodeRef(const NodeRef& other);
    NodeRef(NodeRef&& other) noexcept
        : node_(std::exchange(other.node_, nullptr)), count_(other.count_) {}
    NodeRef& operator=(NodeRef other) noexcept {
      std::swap(node_, other.node_);
      std::swap(count_, other.count_);
      return *this;
    }
    ~NodeRef() {
      if (node_ != nullptr) Release();
    }

    const Node* get() const { return node_; }
    const Node* operator->() const { return node_; }
    // The node, after cloning it if another map shares it.
    Node& Edit();

   private:
    void Release();

    Node* node_ = nullptr;
    std::atomic<uint32_t>* count_ = nullptr;
  };

 public:
  // Walks the items in key order. The map must outlive it and stay unchanged.
  class Cursor {
   public:
    bool valid() const { return !path_.empty(); }
    // True while the cursor is on a key that starts with `prefix`.
    bool within(BytesView prefix) const { return valid() && key().starts_with(prefix); }
    BytesView key() const;
    BytesView value() const;
    void Next();

   private:
    friend class SharedMap;
    void Normalize();

    std::vector<std::pair<const Node*, size_t>> path_;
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
  NodeRef root_;
  size_t size_ = 0;
};

}  // namespace interlock
