// The shortest chain of moves that frees an address for a row of a TCAM in the order of overlaps.
//
// In a chain the row takes the address of a second row, that one takes the address of a third, and
// the last takes a free one. A row can take any address up to that of its next blocker, so the
// addresses that chains of some length can free are one range. A breadth-first search widens that
// range until it meets a free address. Each move leaves the range as it was before, so no row of a
// chain passes another that it must not pass.
#pragma once

#include <functional>
#include <vector>

#include "model/placement/overlap_graph.h"

namespace interlock {

struct ChainRules {
  // It must keep the rows at the bounds, and all others that the row may not pass, from moving
  // towards the row.
  std::function<bool(const RowPattern&, Toward)> may_move;
  // Where a row would best stand.
  std::function<int64_t(const RowPattern&)> home;
};

// The addresses of a chain, from the free one to that which the row gets. It is empty if immovable
// rows bar every way. The bounds must not cross. New rows shift at no cost.
std::vector<Address> ShortestChain(const OverlapGraph& graph, const RowPattern& row, Bounds bounds,
                                   const ChainRules& rules);

}  // namespace interlock
