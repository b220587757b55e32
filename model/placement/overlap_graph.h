// A TCAM in the order of overlaps, as the graph of its rows' blockers; see overlap_index.h.
//
// A position is an address, or lies just outside the memory. It reads the allocator as it is now.
#pragma once

#include <algorithm>
#include <cstdint>
#include <optional>

#include "model/intent/overlap_index.h"
#include "model/placement/address_allocator.h"

namespace interlock {

inline Toward Opposite(Toward way) { return way == Toward::kUp ? Toward::kDown : Toward::kUp; }
// Whether one position comes before another on the way.
inline bool IsBefore(Toward way, int64_t one, int64_t other) {
  return way == Toward::kDown ? one < other : one > other;
}

// The positions between which a row may stand. They cross if a blocker that must be above the row
// stands below one that must be below it.
struct Bounds {
  int64_t above;
  int64_t below;

  static Bounds Between(int64_t one, int64_t other) {
    return {std::min(one, other), std::max(one, other)};
  }
  bool cross() const { return above > below; }
};

class OverlapGraph {
 public:
  // The memory must have a row.
  explicit OverlapGraph(const AddressAllocator& allocator) : allocator_(allocator) {}

  const AddressAllocator& allocator() const { return allocator_; }
  const OverlapIndex& index() const { return *allocator_.overlaps(); }

  RowPattern PatternOf(const RowRef& row_ref) const {
    return index().layout().PatternOf(allocator_.table(), row_ref);
  }
  RowPattern PatternAt(int64_t address) const { return PatternOf(allocator_.At(address).value()); }

  // The position at which the way leaves the memory.
  int64_t End(Toward way) const { return way == Toward::kUp ? -1 : int64_t{allocator_.size()}; }
  // The position of the first blocker beyond `from`, or else the end.
  int64_t Stop(const RowPattern& row, Toward way, int64_t from) const {
    const std::optional<Address> blocker = index().NextBlocker(row, way, from);
    return blocker ? *blocker : End(way);
  }
  // Of a row that is not in the memory yet.
  Bounds BoundsOf(const RowPattern& row) const {
    return {Stop(row, Toward::kUp, End(Toward::kDown)), Stop(row, Toward::kDown, End(Toward::kUp))};
  }

  // The free address within the bounds that is nearest to `wanted`.
  std::optional<Address> NearestFree(Bounds bounds, int64_t wanted) const;

 private:
  const AddressAllocator& allocator_;
};

// For bounds that cross: the address before which the new row should go, so that the fewest rows
// stand on its wrong side. Those are its blockers, their blockers, and so on. Absent if each choice
// leaves an immovable row there.
std::optional<int64_t> CheapestCut(const OverlapGraph& graph, const RowPattern& row, Bounds bounds);

}  // namespace interlock
