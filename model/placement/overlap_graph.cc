#include "model/placement/overlap_graph.h"

#include <algorithm>
#include <set>
#include <vector>

namespace interlock {
namespace {

// The rows that a new row pushes along as it goes from one position to another, nearest first. The
// list ends with the first position that it cannot pass: an immovable row, or `to`. It is cut short
// at `most` items.
std::vector<int64_t> PushedRows(const OverlapGraph& graph, const RowPattern& row, Toward way,
                                int64_t from, int64_t to, size_t most) {
  const auto nearer = [way](int64_t one, int64_t other) { return IsBefore(way, one, other); };
  std::set<int64_t, decltype(nearer)> reached({to}, nearer);
  std::vector<int64_t> pushed;
  for (RowPattern pusher = row;; pusher = graph.PatternAt(from)) {
    for (const Address blocker : graph.index().Blockers(pusher, way, from, *reached.rbegin())) {
      reached.insert(blocker);
      if (pushed.size() + reached.size() > most) reached.erase(std::prev(reached.end()));
    }
    from = pushed.emplace_back(reached.extract(reached.begin()).value());
    if (reached.empty() || graph.allocator().IsImmovable(from)) return pushed;
  }
}

}  // namespace

// The search above need go no further than the free address below has been found.
std::optional<Address> OverlapGraph::NearestFree(Bounds bounds, int64_t wanted) const {
  if (bounds.above + 1 >= bounds.below) return std::nullopt;
  wanted = std::clamp(wanted, bounds.above + 1, bounds.below - 1);
  const std::optional<Address> below = allocator_.FirstFree(wanted, bounds.below);
  const int64_t farthest = below ? std::max(bounds.above, 2 * wanted - *below) : bounds.above;
  const std::optional<Address> above = allocator_.LastFree(farthest + 1, wanted);
  return above ? above : below;
}

// One side may push a large part of the memory, so both are listed only as far as a cut could gain.
std::optional<int64_t> CheapestCut(const OverlapGraph& graph, const RowPattern& row,
                                   Bounds bounds) {
  const int64_t top = bounds.below - 1;
  const int64_t bottom = bounds.above + 1;
  for (size_t most = 4;; most *= 4) {
    const std::vector<int64_t> down = PushedRows(graph, row, Toward::kDown, top, bottom, most);
    const std::vector<int64_t> up = PushedRows(graph, row, Toward::kUp, bottom, top, most);
    std::optional<int64_t> cut;
    size_t fewest = SIZE_MAX;
    for (size_t lowered = 0, raised = up.size(); lowered < down.size(); ++lowered) {
      while (raised > 0 && up[raised - 1] < down[lowered]) --raised;
      if (raised == up.size() || lowered + raised >= fewest) continue;
      fewest = lowered + raised;
      cut = down[lowered];
    }
    if (fewest < most || (down.size() < most && up.size() < most)) return cut;
  }
}

}  // namespace interlock
