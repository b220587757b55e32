// Rows with one lpm field: a hash table on the exact fields, which leads to a multibit trie.
//
// A node covers six bits, and keeps only the links that it uses, found by counting bits in two
// bitmaps. A prefix that is alone below a link stands there in place of a path of nodes. A node's
// bitmaps never change: gaining or losing a link replaces it with a copy.

#include <array>
#include <bit>
#include <new>
#include <numeric>

#include "daemon/backend/software/tables/hash_slots.h"
#include "daemon/backend/software/tables/index.h"

namespace interlock::tables {
namespace {

constexpr int kStride = 6;
constexpr unsigned kFanOut = 1U << kStride;

// A chain of results, or a node's address plus one.
using TrieLink = std::atomic<void*>;

// A node's own prefixes end 0 to 5 bits into its stride, and are numbered as in a binary heap.
constexpr uint64_t PrefixBit(unsigned chunk, int length) {
  return uint64_t{1} << ((kFanOut | chunk) >> (kStride - length));
}

constexpr std::array<uint64_t, kFanOut> kCoveringPrefixes = [] {
  std::array<uint64_t, kFanOut> covering{};
  for (unsigned chunk = 0; chunk < kFanOut; ++chunk) {
    for (int length = 0; length < kStride; ++length) covering[chunk] |= PrefixBit(chunk, length);
  }
  return covering;
}();

// One of a node's possible links, as one bit in one of its two bitmaps.
struct Place {
  uint64_t child = 0;
  uint64_t prefix = 0;
};

// The links follow the node in the same allocation: the children, and then its own prefixes.
class TrieNode {
 public:
  static void* operator new(size_t size, size_t links) {
    return ::operator new(size + links * sizeof(TrieLink));
  }
  static void operator delete(void* memory) { ::operator delete(memory); }

  static TrieNode* With(Place place, void* target) {
    auto* node = new (1) TrieNode(place.child, place.prefix);
    new (node->links()) TrieLink(target);
    return node;
  }

  // A copy that lacks the place if this has it, and otherwise has `target` there.
  TrieNode* Toggled(Place place, void* target) {
    const bool adding = !Has(place);
    auto* copy = new (adding ? size() + 1 : size() - 1)
        TrieNode(children_ ^ place.child, prefixes_ ^ place.prefix);
    const size_t position = Position(place);
    TrieLink* out = copy->links();
    const auto append = [&](size_t from, size_t to) {
      for (size_t i = from; i < to; ++i) {
        new (out++) TrieLink(links()[i].load(std::memory_order_relaxed));
      }
    };
    append(0, position);
    if (adding) new (out++) TrieLink(target);
    append(adding ? position : position + 1, size());
    return copy;
  }

  static bool IsNode(const void* target) { return reinterpret_cast<uintptr_t>(target) % 2 != 0; }
  static TrieNode* Of(void* target) {
    return reinterpret_cast<TrieNode*>(static_cast<char*>(target) - 1);
  }
  // The node that a link's value names, or null.
  static TrieNode* From(void* target) { return IsNode(target) ? Of(target) : nullptr; }
  void* AsTarget() { return reinterpret_cast<char*>(this) + 1; }

  uint64_t prefixes() const { return prefixes_; }
  size_t size() const { return std::popcount(children_) + std::popcount(prefixes_); }
  TrieLink* links() { return reinterpret_cast<TrieLink*>(this + 1); }
  bool Has(Place place) const { return ((children_ & place.child) | (prefixes_ & place.prefix)); }
  TrieLink& At(Place place) { return links()[Position(place)]; }

  // The chunk's child, or else its longest prefix, or else null. It is written without branches,
  // which would be mispredicted for every other key.
  const TrieLink* Likeliest(unsigned chunk) {
    const uint64_t child = children_ & uint64_t{1} << chunk;
    const uint64_t covering = child != 0 ? 0 : prefixes_ & kCoveringPrefixes[chunk];
    const uint64_t shorter = (uint64_t{1} << (std::bit_width(covering | 1) - 1)) - 1;
    const TrieLink* link =
        links() + std::popcount(children_ & (child - 1)) + std::popcount(prefixes_ & shorter);
    return (child | covering) != 0 ? link : nullptr;
  }

 private:
  TrieNode(uint64_t children, uint64_t prefixes) : children_(children), prefixes_(prefixes) {}

  size_t Position(Place place) const {
    if (place.child != 0) return std::popcount(children_ & (place.child - 1));
    return std::popcount(children_) + std::popcount(prefixes_ & (place.prefix - 1));
  }

  const uint64_t children_;
  const uint64_t prefixes_;
};

// The prefixes that share their exact fields.
struct Trie {
  TrieLink root;
  Words key;  // Of any one of them.
};

void DeleteBelow(void* target) {
  TrieNode* node = TrieNode::From(target);
  if (node == nullptr) return Result::DeleteChain(static_cast<Result*>(target));
  for (size_t i = 0; i < node->size(); ++i) DeleteBelow(node->links()[i].load());
  delete node;
}

class PrefixIndex final : public Index {
 public:
  PrefixIndex(const TableShape& shape, size_t field, Versions& versions)
      : Index(shape),
        bits_(shape.key[field].bits),
        first_(WordCount(std::span(shape.key).first(field))),
        end_(first_ + WordCount(shape.key[field])),
        after_(WordCount(shape.key) - end_),
        tries_(versions),
        versions_(versions) {}

  ~PrefixIndex() override {
    tries_.ForEach([](Trie* trie) {
      DeleteBelow(trie->root.load());
      delete trie;
    });
  }

  const Result* Lookup(const uint64_t* key, Version version) const override {
    const Trie* trie = FindTrie(key);
    return trie == nullptr ? nullptr : Search(trie->root, 0, key, version);
  }

  void Prefetch(WordsView keys, std::span<const Result*> found) const override {
    const Trie* trie = FindTrie(keys.data());
    if (trie == nullptr) return;
    // The keys that are still on their way down, by position.
    std::array<uint32_t, kPrefetchKeys> active{};
    std::array<const TrieLink*, kPrefetchKeys> links{};
    std::array<void*, kPrefetchKeys> targets{};
    std::iota(active.begin(), active.end(), 0);
    std::fill_n(targets.begin(), keys.size(), trie->root.load(std::memory_order_acquire));
    size_t count = TrieNode::From(targets[0]) != nullptr ? keys.size() : 0;
    for (int depth = kWordBits - bits_; count > 0; depth += kStride) {
      size_t linked = 0;
      for (const uint32_t i : std::span(active).first(count)) {
        // The shift is split, since it may be by a whole word.
        const uint64_t rest = keys[i] << depth / 2 << (depth - depth / 2);
        links[i] = TrieNode::Of(targets[i])->Likeliest(rest >> (kWordBits - kStride));
        __builtin_prefetch(links[i]);
        active[linked] = i;
        linked += links[i] != nullptr ? 1 : 0;
      }
      count = 0;
      for (const uint32_t i : std::span(active).first(linked)) {
        targets[i] = links[i]->load(std::memory_order_acquire);
        PrefetchLines(targets[i]);
        active[count] = i;
        count += TrieNode::IsNode(targets[i]) ? 1 : 0;
      }
    }
    for (size_t i = 0; i < keys.size(); ++i)
      found[i] = TrieNode::IsNode(targets[i]) ? nullptr : static_cast<const Result*>(targets[i]);
  }

  // A guess is the first prefix that Search() would try, so it stands if it matches.
  void LookupAll(WordsView keys, Version version, std::span<const Result*> found) const override {
    Prefetch(keys, found);
    for (size_t i = 0; i < keys.size(); ++i) {
      const Result* guess = Result::At(found[i], version);
      found[i] =
          guess != nullptr && Covers(guess->key(), &keys[i]) ? guess : Lookup(&keys[i], version);
    }
  }

  Result* Newest(const RowKey& key) const override {
    const Trie* trie = FindTrie(key.words.data());
    if (trie == nullptr) return nullptr;
    void* target = trie->root.load();
    for (int depth = 0; TrieNode* node = TrieNode::From(target); depth += kStride) {
      const Place place = PlaceOf(key, depth);
      if (!node->Has(place)) return nullptr;
      target = node->At(place).load();
    }
    auto* chain = static_cast<Result*>(target);
    return SamePrefix(chain->key(), key) ? chain : nullptr;
  }

  void Add(Result* result, uint64_t /*insert_order*/) override {
    const RowKey key = result->key();
    Trie* trie = FindTrie(key.words.data());
    if (trie == nullptr) {
      CompareAllBits();
      tries_.Insert(Hash(key.words.data()), new Trie{result, {key.words.begin(), key.words.end()}});
      return;
    }
    TrieLink* link = &trie->root;
    for (int depth = 0;; depth += kStride) {
      TrieNode* node = TrieNode::From(link->load());
      if (node == nullptr) {
        auto* chain = static_cast<Result*>(link->load());
        if (SamePrefix(chain->key(), key)) {
          result->ChainTo(chain);
          return link->store(result, std::memory_order_release);
        }
        node = TrieNode::With(PlaceOf(chain->key(), depth), chain);
        link->store(node->AsTarget(), std::memory_order_release);
      }
      const Place place = PlaceOf(key, depth);
      if (!node->Has(place)) return Replace(*link, node->Toggled(place, result)->AsTarget());
      link = &node->At(place);
    }
  }

  void Remove(const Result* result) override {
    const RowKey key = result->key();
    Trie* trie = FindTrie(key.words.data());
    if (RemoveBelow(trie->root, 0, key)) return;
    tries_.Erase(Hash(key.words.data()), trie);
    versions_.Retire(trie);
  }

 private:
  uint64_t Hash(const uint64_t* key) const {
    return HashWords(key + end_, after_, HashWords(key, first_));
  }

  Trie* FindTrie(const uint64_t* key) const {
    return tries_.Find(Hash(key), [&](const Trie& trie) {
      const uint64_t* own = trie.key.data();
      return SameWords(own, key, first_) && SameWords(own + end_, key + end_, after_);
    });
  }

  // The six bits that start `depth` bits below the field's top; zeros past its end.
  unsigned Chunk(const uint64_t* key, int depth) const {
    const int low = bits_ - depth - kStride;
    if (low < 0) return (key[first_] << -low) % kFanOut;
    const uint64_t* word = key + first_ + low / kWordBits;
    const int shift = low % kWordBits;
    const uint64_t carried = shift > kWordBits - kStride ? word[1] << (kWordBits - shift) : 0;
    return (word[0] >> shift | carried) % kFanOut;
  }

  Place PlaceOf(const RowKey& key, int depth) const {
    const unsigned chunk = Chunk(key.words.data(), depth);
    const int length = key.prefix_length - depth;
    if (length < kStride) return {.prefix = PrefixBit(chunk, length)};
    return {.child = uint64_t{1} << chunk};
  }

  bool Covers(const RowKey& prefix, const uint64_t* key) const {
    const auto ignored = static_cast<size_t>(bits_ - prefix.prefix_length);
    size_t shift = ignored % kWordBits;
    for (size_t i = first_ + ignored / kWordBits; i < end_; ++i, shift = 0) {
      if ((prefix.words[i] ^ key[i]) >> shift != 0) return false;
    }
    return true;
  }

  bool SamePrefix(const RowKey& a, const RowKey& b) const {
    return a.prefix_length == b.prefix_length && Covers(a, b.words.data());
  }

  // Goes down first, and looks at shorter prefixes on the way back only if it has to.
  const Result* Search(const TrieLink& link, int depth, const uint64_t* key,
                       Version version) const {
    void* target = link.load(std::memory_order_acquire);
    // A node's links and a result's words follow their header, mostly in the next cache lines.
    __builtin_prefetch(static_cast<char*>(target) + 64);
    __builtin_prefetch(static_cast<char*>(target) + 128);
    TrieNode* node = TrieNode::From(target);
    if (node == nullptr) {
      const auto* chain = static_cast<const Result*>(target);
      return Covers(chain->key(), key) ? Result::At(chain, version) : nullptr;
    }
    const unsigned chunk = Chunk(key, depth);
    if (const Place below{.child = uint64_t{1} << chunk}; node->Has(below)) {
      if (const Result* hit = Search(node->At(below), depth + kStride, key, version)) return hit;
    }
    for (uint64_t covering = node->prefixes() & kCoveringPrefixes[chunk]; covering != 0;) {
      const Place longest{.prefix = std::bit_floor(covering)};
      const void* chain = node->At(longest).load(std::memory_order_acquire);
      if (const Result* hit = Result::At(static_cast<const Result*>(chain), version)) return hit;
      covering ^= longest.prefix;
    }
    return nullptr;
  }

  // Returns false if the link holds nothing but the prefix, so that its owner must drop it.
  bool RemoveBelow(TrieLink& link, int depth, const RowKey& key) {
    TrieNode* node = TrieNode::From(link.load());
    if (node == nullptr) return false;
    const Place place = PlaceOf(key, depth);
    if (!RemoveBelow(node->At(place), depth + kStride, key)) {
      node = node->Toggled(place, nullptr);
      Replace(link, node->AsTarget());
    }
    void* first = node->links()[0].load();
    if (node->size() == 1 && TrieNode::From(first) == nullptr) Replace(link, first);
    return true;
  }

  // The link must hold a node.
  void Replace(TrieLink& link, void* target) {
    TrieNode* old = TrieNode::From(link.load());
    link.store(target, std::memory_order_release);
    versions_.Retire(old);
  }

  const int bits_;
  // The lpm field's words in the key, and how many follow them.
  const size_t first_;
  const size_t end_;
  const size_t after_;
  HashSlots<Trie> tries_;
  Versions& versions_;
};

}  // namespace

std::unique_ptr<Index> MakePrefixIndex(const TableShape& shape, size_t field, Versions& versions) {
  return std::make_unique<PrefixIndex>(shape, field, versions);
}

}  // namespace interlock::tables
