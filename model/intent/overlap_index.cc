#include "model/intent/overlap_index.h"

#include <algorithm>
#include <bit>

#include "model/base/status.h"

namespace interlock {
namespace {

using TrieNode = OverlapIndex::Node;
using TrieNodePtr = OverlapIndex::NodePtr;

constexpr uint32_t kWordSymbols = 64;
constexpr size_t kAnySymbol = 2;
// Enough for the search of a row that overlaps a few others.
constexpr int64_t kFirstSearchNodes = 192;

inline size_t SymbolAt(const PatternWords& words, uint32_t position) {
  if (position / kWordSymbols >= words.size()) return kAnySymbol;
  const PatternWord& word = words[position / kWordSymbols];
  const uint32_t shift = kWordSymbols - 1 - position % kWordSymbols;
  return (word.mask >> shift & 1) == 0 ? kAnySymbol : word.value >> shift & 1;
}

uint32_t FirstDifference(const PatternWords& one, const PatternWords& other) {
  for (size_t i = 0; i < one.size(); ++i) {
    const uint64_t differing = (one[i].value ^ other[i].value) | (one[i].mask ^ other[i].mask);
    if (differing != 0) return i * kWordSymbols + std::countl_zero(differing);
  }
  return TrieNode::kLeaf;
}

PatternWords WithAddress(PatternWords words, Address address) {
  words.push_back({address, UINT64_MAX});
  return words;
}

PatternWords AfterWord(PatternWord first, const PatternWords& rest) {
  PatternWords words = {first};
  words.insert(words.end(), rest.begin(), rest.end());
  return words;
}

PatternWords PrecedenceWords(int32_t precedence, Address address) {
  return WithAddress({{static_cast<uint32_t>(precedence), UINT64_MAX}}, address);
}

// The node, after cloning it if another index shares it.
TrieNode& Unshared(TrieNodePtr& node) {
  if (node->use_count() != 1) node = new TrieNode(*node);
  return *node;
}

// Makes what a node knows cover the rows of another too.
void Widen(TrieNode& node, const TrieNode& other) {
  node.rows += other.rows;
  node.first = std::min(node.first, other.first);
  node.last = std::max(node.last, other.last);
  node.lowest = std::min(node.lowest, other.lowest);
  node.highest = std::max(node.highest, other.highest);
  for (size_t i = 0; i < node.shared.size(); ++i) {
    PatternWord& word = node.shared[i];
    word.mask &= other.shared[i].mask & ~(word.value ^ other.shared[i].value);
    word.value &= word.mask;
  }
}

// Makes a node know of the rows of another, and of no more.
void Narrow(TrieNode& node, const TrieNode& other) {
  node.rows = other.rows;
  node.first = other.first;
  node.last = other.last;
  node.lowest = other.lowest;
  node.highest = other.highest;
  node.shared = other.shared;
}

void AddLeaf(TrieNodePtr& root, PatternWords words, int32_t precedence, Address address) {
  TrieNodePtr leaf = new TrieNode;
  leaf->first = leaf->last = address;
  leaf->lowest = leaf->highest = precedence;
  leaf->shared = std::move(words);
  TrieNodePtr* place = &root;
  while (*place != nullptr) {
    const uint32_t symbol = FirstDifference((*place)->shared, leaf->shared);
    IL_CHECK(symbol != TrieNode::kLeaf || (*place)->symbol != TrieNode::kLeaf);
    if (symbol < (*place)->symbol) {
      TrieNodePtr fork = new TrieNode;
      fork->symbol = symbol;
      Narrow(*fork, **place);
      fork->children[SymbolAt(fork->shared, symbol)] = std::move(*place);
      *place = std::move(fork);
    }
    TrieNode& node = Unshared(*place);
    Widen(node, *leaf);
    place = &node.children[SymbolAt(leaf->shared, node.symbol)];
  }
  *place = std::move(leaf);
}

void RemoveLeaf(TrieNodePtr& place, const PatternWords& words) {
  IL_CHECK(place != nullptr);
  if (place->symbol == TrieNode::kLeaf) {
    IL_CHECK(FirstDifference(place->shared, words) == TrieNode::kLeaf);
    return place.reset();
  }
  TrieNode& node = Unshared(place);
  RemoveLeaf(node.children[SymbolAt(words, node.symbol)], words);
  TrieNode* only = nullptr;
  int children = 0;
  for (const TrieNodePtr& child : node.children) {
    if (child == nullptr) continue;
    ++children == 1 ? Narrow(node, *child) : Widen(node, *child);
    only = child.get();
  }
  if (children == 1) place = only;
}

// One search of one trie for a row's blockers between two positions.
struct BlockerSearch {
  const RowPattern& row;
  const Toward way;
  const int64_t from;
  int64_t to;
  const bool only_nearest;  // Each blocker that it finds is then nearer than the one before.
  int64_t nodes_left;       // Negative if it has given up.
  std::vector<Address> found;

  bool MayHaveBlocker(const TrieNode& node) const {
    const bool in_reach =
        way == Toward::kDown ? node.last > from && node.first < to && node.lowest < row.precedence
                             : node.first < from && node.last > to && node.highest > row.precedence;
    return in_reach && Overlap(row.words, node.shared);
  }

  bool IsNearer(const TrieNode& one, const TrieNode& other) const {
    return way == Toward::kDown ? one.first < other.first : one.last > other.last;
  }

  void Run(const TrieNode& node) {
    if (--nodes_left < 0 || !MayHaveBlocker(node)) return;
    if (node.symbol == TrieNode::kLeaf) {
      found.push_back(node.first);
      if (only_nearest) to = node.first;
      return;
    }
    const size_t symbol = SymbolAt(row.words, node.symbol);
    std::array<const TrieNode*, 3> nearest_first{};
    size_t count = 0;
    for (size_t i = 0; i < node.children.size(); ++i) {
      const TrieNode* child = node.children[i].get();
      if (child == nullptr || (i != symbol && i != kAnySymbol && symbol != kAnySymbol)) continue;
      size_t at = count++;
      for (; at > 0 && IsNearer(*child, *nearest_first[at - 1]); --at)
        nearest_first[at] = nearest_first[at - 1];
      nearest_first[at] = child;
    }
    for (size_t i = 0; i < count; ++i) Run(*nearest_first[i]);
  }
};

int64_t RowsAbove(const TrieNode* node, int64_t precedence) {
  if (node == nullptr || node->highest <= precedence) return 0;
  if (node->lowest > precedence) return node->rows;
  return RowsAbove(node->children[0].get(), precedence) +
         RowsAbove(node->children[1].get(), precedence);
}

}  // namespace

void OverlapIndex::Add(const RowPattern& row, Address address) {
  AddLeaf(by_pattern_, WithAddress(row.words, address), row.precedence, address);
  AddLeaf(by_address_, AfterWord({address, UINT64_MAX}, row.words), row.precedence, address);
  AddLeaf(by_precedence_, PrecedenceWords(row.precedence, address), row.precedence, address);
}

void OverlapIndex::Remove(const RowPattern& row, Address address) {
  RemoveLeaf(by_pattern_, WithAddress(row.words, address));
  RemoveLeaf(by_address_, AfterWord({address, UINT64_MAX}, row.words));
  RemoveLeaf(by_precedence_, PrecedenceWords(row.precedence, address));
}

// A row with few overlaps is quick to search by its pattern. One with many has a blocker nearby,
// and is quick to search by address. So the two take turns, with ever more nodes, until one ends.
std::vector<Address> OverlapIndex::Search(const RowPattern& row, Toward way, int64_t from,
                                          int64_t to, bool only_nearest) const {
  if (empty()) return {};
  for (int64_t nodes = kFirstSearchNodes;; nodes *= 4) {
    BlockerSearch first{row, way, from, to, only_nearest, nodes};
    first.Run(*by_pattern_);
    if (first.nodes_left >= 0) return std::move(first.found);
    const RowPattern at_any_address{AfterWord({}, row.words), row.precedence};
    BlockerSearch second{at_any_address, way, from, to, only_nearest, 4 * nodes};
    second.Run(*by_address_);
    if (second.nodes_left >= 0) return std::move(second.found);
  }
}

std::optional<Address> OverlapIndex::NextBlocker(const RowPattern& row, Toward way,
                                                 int64_t from) const {
  const std::vector<Address> found =
      Search(row, way, from, way == Toward::kDown ? INT64_MAX : -1, /*only_nearest=*/true);
  return found.empty() ? std::nullopt : std::optional(found.back());
}

std::vector<Address> OverlapIndex::Blockers(const RowPattern& row, Toward way, int64_t from,
                                            int64_t to) const {
  return Search(row, way, from, to, /*only_nearest=*/false);
}

int64_t OverlapIndex::CountAbove(int64_t precedence) const {
  return RowsAbove(by_precedence_.get(), precedence);
}

}  // namespace interlock
