// Finds the rows of a TCAM that overlap a row, without a list of the overlaps.
//
// It has tries over the rows' patterns with no node of one child, so their shape follows from the
// rows alone. Each node knows the addresses and precedences below it, and a search enters only the
// nodes that could still change its answer. As with a SharedMap, a copy costs O(1), and a change
// never shows in another copy.
#pragma once

#include <array>
#include <cstdint>
#include <memory>
#include <optional>
#include <vector>

#include <boost/smart_ptr/intrusive_ptr.hpp>
#include <boost/smart_ptr/intrusive_ref_counter.hpp>

#include "model/intent/row_pattern.h"

namespace interlock {

// Up is towards address 0, where the winners stand.
enum class Toward : int { kUp = -1, kDown = 1 };

// A row's blockers are the rows that overlap it and that it may not pass: on the way up those of a
// higher precedence, and on the way down those of a lower one. A position is an address, or lies
// just outside the memory.
class OverlapIndex {
 public:
  explicit OverlapIndex(const DeviceTable& table)
      : layout_(std::make_shared<const PatternLayout>(table)) {}

  const PatternLayout& layout() const { return *layout_; }
  bool empty() const { return by_pattern_ == nullptr; }

  // The address must be free, or hold that row.
  void Add(const RowPattern& row, Address address);
  void Remove(const RowPattern& row, Address address);

  // The first blocker beyond a position.
  std::optional<Address> NextBlocker(const RowPattern& row, Toward way, int64_t from) const;
  // All the blockers beyond one position and before another, in no order.
  std::vector<Address> Blockers(const RowPattern& row, Toward way, int64_t from, int64_t to) const;
  // The rows of a higher precedence, whether or not they overlap.
  int64_t CountAbove(int64_t precedence) const;

  struct Node;
  using NodePtr = boost::intrusive_ptr<Node>;
  struct Node : boost::intrusive_ref_counter<Node> {
    static constexpr uint32_t kLeaf = UINT32_MAX;

    uint32_t symbol = kLeaf;  // The first position at which the rows below differ.
    uint32_t rows = 1;
    Address first = 0;
    Address last = 0;
    int32_t lowest = 0;  // Of the precedences.
    int32_t highest = 0;
    std::array<NodePtr, 3> children;  // For 0, 1 and "any" at that position.
    // The bits on which all the rows agree. The address is a last word, so no two rows are equal.
    PatternWords shared;
  };

 private:
  std::vector<Address> Search(const RowPattern& row, Toward way, int64_t from, int64_t to,
                              bool only_nearest) const;

  std::shared_ptr<const PatternLayout> layout_;
  NodePtr by_pattern_;
  NodePtr by_address_;     // The same rows, with the address as the first word.
  NodePtr by_precedence_;  // The same rows, each with its precedence for a pattern.
};

}  // namespace interlock
