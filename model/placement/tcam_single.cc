// One row at a time. The fewest moves now are not the fewest in the long run, so this looks ahead
// in two ways: it takes gaps from the roomier side, and it gathers gaps where a run of inserts is.

#include <algorithm>
#include <cmath>

#include "model/base/status.h"
#include "model/placement/tcam.h"
#include "model/program/packing.h"

namespace interlock {
namespace {

// Found by simulating random churn at 90% load. Smaller memories just take the fewest moves.
constexpr int kGapsWeighed = 8;
constexpr double kGapDistanceWeight = 1.0 / 16;
constexpr Address kLeastSizeToWeigh = 256;
// A chain this long is worth moving by more than one address.
constexpr size_t kLongChain = 16;

// The latest insert's precedence, and how many in a row have each landed next to the one before.
struct Run {
  int32_t precedence = 0;
  int32_t length = 0;  // Positive while precedence rises, negative while it falls.

  static Run Decode(BytesView memo) {
    return {static_cast<int32_t>(ReadNumber(Take(memo, 4))),
            static_cast<int32_t>(ReadNumber(memo))};
  }
  Bytes Encode() const { return NumberBytes(precedence, 4) + NumberBytes(length, 4); }
};

// The memory as seen from a window's edge, towards higher addresses or lower ones. Distance 0 is
// the first address outside the window.
class Side {
 public:
  Side(AddressAllocator& allocator, const Window& window, bool down)
      : allocator_(&allocator), down_(down), edge_(down ? window.high : window.low) {}

  Address AddressAt(Address distance) const {
    return down_ ? edge_ + distance : edge_ - 1 - distance;
  }
  Address length() const { return down_ ? allocator_->size() - edge_ : edge_; }

  std::optional<Address> NextGap(Address distance) const {
    const auto gap = down_ ? allocator_->FirstFree(edge_ + distance, allocator_->size())
                           : allocator_->LastFree(0, edge_ - distance);
    return gap ? std::optional(DistanceOf(*gap)) : std::nullopt;
  }

  // The distances of the nearest row of each band before the gap, or more than `most` of them.
  std::vector<Address> Chain(Address gap, size_t most) const {
    std::vector<Address> chain;
    for (Address distance = 0; distance < gap && chain.size() <= most;) {
      chain.push_back(distance);
      const int32_t precedence = PrecedenceAt(distance++);
      if (distance == gap || PrecedenceAt(distance) != precedence) continue;
      const Window band = WindowFor(*allocator_, precedence);
      distance = DistanceOf(down_ ? band.high : band.low - 1);
    }
    return chain;
  }

  // The sum of the distances to the next few gaps; a missing one counts as past the end.
  double Crowding() const {
    double sum = 0;
    Address from = 0;
    for (int i = 0; i < kGapsWeighed; ++i) {
      const auto gap = NextGap(from);
      sum += gap.value_or(length() + kLeastSizeToWeigh);
      from = gap ? *gap + 1 : length();
    }
    return sum;
  }

  // The rows that must move to bring `wanted` gaps to the window, with any that adjoin the last.
  struct Harvest {
    std::vector<Address> rows;
    Address gaps = 0;
  };

  // It stops before a band's second row, so that no band gets more than one move.
  Harvest Reach(Address wanted) const {
    Harvest harvest;
    std::vector<Address> pending;
    std::optional<int32_t> previous;
    for (Address distance = 0; distance < length() && harvest.gaps < wanted;) {
      const auto gap = NextGap(distance);
      if (!gap) break;
      for (; distance < *gap; ++distance) {
        const int32_t precedence = PrecedenceAt(distance);
        if (std::exchange(previous, precedence) == precedence) return harvest;
        pending.push_back(distance);
      }
      const auto next = down_ ? allocator_->NextTaken(AddressAt(distance))
                              : allocator_->PreviousTaken(AddressAt(distance));
      distance = next ? DistanceOf(*next) : length();
      harvest.gaps += distance - *gap;
      harvest.rows.insert(harvest.rows.end(), pending.begin(), pending.end());
      pending.clear();
    }
    return harvest;
  }

  void Shift(Address from, Address to) const { allocator_->Shift(AddressAt(from), AddressAt(to)); }

 private:
  Address DistanceOf(Address address) const {
    return down_ ? address - edge_ : edge_ - 1 - address;
  }
  int32_t PrecedenceAt(Address distance) const {
    return allocator_->PrecedenceAt(AddressAt(distance));
  }

  AddressAllocator* allocator_;
  bool down_;
  Address edge_;
};

struct Route {
  Side side;
  Address gap;
  std::vector<Address> chain;
  double cost;
};

Route CheapestRoute(AddressAllocator& allocator, const Window& window) {
  std::vector<Route> routes;
  for (const bool down : {true, false}) {
    const Side side(allocator, window, down);
    const double crowding = allocator.size() < kLeastSizeToWeigh ? 0 : side.Crowding();
    if (const auto gap = side.NextGap(0))
      routes.push_back({side, *gap, {}, kGapDistanceWeight * crowding});
  }
  IL_CHECK(!routes.empty());
  if (routes.back().gap < routes.front().gap) std::swap(routes.front(), routes.back());
  double best = allocator.size() * 2.0;
  for (Route& route : routes) {
    route.chain =
        route.side.Chain(route.gap, static_cast<size_t>(std::max(0.0, best - route.cost)));
    route.cost += static_cast<double>(route.chain.size());
    best = std::min(best, route.cost);
  }
  return std::move(routes.back().cost < routes.front().cost ? routes.back() : routes.front());
}

// Packs the rows of one side away from the window, for as few moves a gap as either side offers.
bool GatherGaps(AddressAllocator& allocator, const Window& window, Address wanted) {
  const Side sides[] = {{allocator, window, true}, {allocator, window, false}};
  const Side::Harvest harvests[] = {sides[0].Reach(wanted), sides[1].Reach(wanted)};
  const bool second =
      harvests[0].gaps == 0 || uint64_t{harvests[1].gaps} * harvests[0].rows.size() >
                                   uint64_t{harvests[0].gaps} * harvests[1].rows.size();
  const Side::Harvest& harvest = harvests[second ? 1 : 0];
  if (harvest.gaps < 2) return false;
  for (size_t i = harvest.rows.size(); i-- > 0;)
    sides[second ? 1 : 0].Shift(harvest.rows[i], harvest.gaps + i);
  return true;
}

void MakeRoom(AddressAllocator& allocator, const Window& window, const Run& run) {
  const Route route = CheapestRoute(allocator, window);
  const bool at_an_end = window.low == 0 || window.high == allocator.size();
  if (route.chain.size() > kLongChain && (run.length != 0 || at_an_end) &&
      GatherGaps(allocator, window, std::max(1, std::abs(run.length)))) {
    return;
  }
  Address free = route.gap;
  for (size_t i = route.chain.size(); i-- > 0;)
    route.side.Shift(route.chain[i], std::exchange(free, route.chain[i]));
}

// A band grows from where it is. A run leaves the window's gaps ahead of itself. Any other row
// divides them as its precedence divides those of its neighbours.
Address ChooseAddress(const AddressAllocator& allocator, const Window& window, const Run& run) {
  if (window.first) {
    const auto after = allocator.FirstFree(*window.first, window.high);
    return after ? *after : allocator.LastFree(window.low, *window.first).value();
  }
  if (run.length != 0) {
    // Where moves are dear, a young run leaves gaps behind too, since it may not be one.
    const int64_t age = std::abs(run.length) + 1;
    const Address stride =
        allocator.MovesAreDear() ? (window.high - window.low) / (2 * age * age) : 0;
    return run.length > 0 ? window.high - 1 - stride : window.low + stride;
  }
  double share = 0.5;
  if (window.low > 0 && window.high < allocator.size()) {
    const double above = allocator.PrecedenceAt(window.low - 1);
    share = (above - run.precedence) / (above - allocator.PrecedenceAt(window.high));
  }
  return window.low + static_cast<Address>(share * (window.high - window.low));
}

}  // namespace

Address BandEnd(const AddressAllocator& allocator, int64_t precedence) {
  Address low = 0;
  for (Address high = allocator.size(); low < high;) {
    const Address middle = low + (high - low) / 2;
    const auto row = allocator.NextTaken(middle);
    if (row && allocator.PrecedenceAt(*row) >= precedence) {
      low = *row + 1;
    } else {
      high = middle;
    }
  }
  return low;
}

Window WindowFor(const AddressAllocator& allocator, int32_t precedence) {
  Window window{.low = BandEnd(allocator, int64_t{precedence} + 1)};
  std::optional<Address> next = allocator.NextTaken(window.low);
  if (next && allocator.PrecedenceAt(*next) == precedence) {
    window.first = next;
    next = allocator.NextTaken(BandEnd(allocator, precedence));
  }
  window.high = next.value_or(allocator.size());
  return window;
}

std::optional<RowRef> RowInTheWay(const AddressAllocator& allocator, const RowRef& row_ref) {
  const Window window = WindowFor(allocator, Precedence(allocator.table(), row_ref.key));
  if (allocator.FirstFree(window.low, window.high)) return std::nullopt;
  return allocator.At(allocator.FirstFree(window.high, allocator.size()) ? window.high
                                                                         : window.low - 1);
}

// A free address crosses a band only if the band's row nearest to the window moves.
std::optional<RowRef> ImmovableRowInTheWay(const AddressAllocator& allocator, const RowRef& row_ref,
                                           const std::set<Address>& suspects) {
  const Window window = WindowFor(allocator, Precedence(allocator.table(), row_ref.key));
  std::optional<Address> immovable;
  const auto barred = [&](Address from, Address to, auto nearer) {
    for (auto at = suspects.lower_bound(from); at != suspects.end() && *at < to; ++at) {
      const std::optional<Address> other = nearer(*at);
      if (!allocator.IsImmovable(*at) ||
          (other && allocator.PrecedenceAt(*at) == allocator.PrecedenceAt(*other)))
        continue;
      immovable = *at;
      return true;
    }
    return false;
  };
  const auto previous = [&](Address at) { return allocator.PreviousTaken(at); };
  const auto next = [&](Address at) { return allocator.NextTaken(at + 1); };
  uint64_t needed = row_ref.part + 1;
  for (Address from = window.low; needed > 0; --needed) {
    const auto gap = allocator.FirstFree(from, allocator.size());
    if (!gap || barred(std::max(from, window.high), *gap, previous)) break;
    from = *gap + 1;
  }
  for (Address to = window.low; needed > 0; --needed) {
    const auto gap = allocator.LastFree(0, to);
    if (!gap || barred(*gap + 1, to, next)) break;
    to = *gap;
  }
  return needed > 0 && immovable ? allocator.At(*immovable) : std::nullopt;
}

void PlaceOneInTcam(AddressAllocator& allocator, const RowRef& row_ref) {
  const Run last = Run::Decode(allocator.memo());
  Run run{Precedence(allocator.table(), row_ref.key)};
  Window window = WindowFor(allocator, run.precedence);
  const int32_t longest = static_cast<int32_t>(allocator.size());
  if (window.high < allocator.size() && allocator.PrecedenceAt(window.high) == last.precedence) {
    run.length = std::clamp(last.length + 1, 1, longest);
  } else if (window.low > 0 && allocator.PrecedenceAt(window.low - 1) == last.precedence) {
    run.length = std::clamp(last.length - 1, -longest, -1);
  }
  if (!allocator.FirstFree(window.low, window.high)) {
    MakeRoom(allocator, window, run);
    window = WindowFor(allocator, run.precedence);
  }
  allocator.Assign(row_ref, ChooseAddress(allocator, window, run));
  allocator.set_memo(run.Encode());
}

}  // namespace interlock
