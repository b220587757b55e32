#include "model/placement/overlap_chain.h"

#include <algorithm>
#include <deque>

#include "model/base/limits.h"

namespace interlock {
namespace {

class ChainSearch {
 public:
  ChainSearch(const OverlapGraph& graph, const ChainRules& rules)
      : graph_(graph), allocator_(graph.allocator()), rules_(rules) {}

  // No address within the bounds is free.
  std::vector<Address> Run(Bounds bounds) {
    const int64_t middle = (bounds.above + bounds.below + 2) / 2 - 1;
    reached_ = {middle, middle + 1};
    Widen(bounds, kNewRow);
    while (!queue_.empty()) {
      const size_t taker = queue_.front().taker;
      const std::optional<Address> address = TakeNext();
      if (!address || allocator_.IsImmovable(*address)) continue;
      const RowPattern row = graph_.PatternAt(*address);
      const auto stop = [&](Toward way) {
        return rules_.may_move(row, way) ? graph_.Stop(row, way, *address) : *address;
      };
      const Bounds own{stop(Toward::kUp), stop(Toward::kDown)};
      if (Farthest(own, Toward::kUp) > reached_.above &&
          Farthest(own, Toward::kDown) < reached_.below)
        continue;
      links_.push_back({*address, taker});
      if (const auto free = graph_.NearestFree(own, rules_.home(row))) return ChainFrom(*free);
      Widen(own, links_.size() - 1);
    }
    return {};
  }

 private:
  static constexpr size_t kNewRow = SIZE_MAX;

  // A row that would give way, and the link of the row that would take its address.
  struct Link {
    Address address;
    size_t taker;
  };

  // Addresses that one row could take, and whose rows are still to be tried. It stands for either
  // the new rows among them or the others.
  struct Span {
    int64_t next;
    int64_t end;
    Toward way;
    size_t taker;
    bool unwritten;
    size_t tried = 0;
  };

  // The last address on the way that a row with these bounds could take: that of its blocker, if
  // any.
  int64_t Farthest(Bounds bounds, Toward way) const {
    return std::clamp<int64_t>(way == Toward::kDown ? bounds.below : bounds.above, 0,
                               allocator_.size() - 1);
  }

  // Adds the addresses that such a row could take. The farthest are tried
  // first, since a blocker that gives way always widens the range.
  void Widen(Bounds bounds, size_t taker) {
    for (const Toward way : {Toward::kDown, Toward::kUp}) {
      int64_t& edge = way == Toward::kDown ? reached_.below : reached_.above;
      const int64_t farthest = Farthest(bounds, way);
      if (IsBefore(way, farthest, edge)) continue;
      Span span{farthest, edge - Raw(way), Opposite(way), taker, false};
      queue_.push_back(span);
      span.unwritten = true;
      if (!allocator_.unwritten().empty()) queue_.push_front(span);
      edge = farthest + Raw(way);
    }
  }

  // The first position from a span's next one on that holds its kind of row, or else is past its
  // end.
  int64_t Seek(const Span& span) const {
    const std::set<Address>& unwritten = allocator_.unwritten();
    if (span.next == span.end) return span.end;
    if (!span.unwritten) {
      int64_t next = span.next;
      while (next != span.end && unwritten.contains(next)) next += Raw(span.way);
      return next;
    }
    if (span.way == Toward::kDown) {
      const auto found = unwritten.lower_bound(span.next);
      return found == unwritten.end() ? span.end : *found;
    }
    const auto past = unwritten.upper_bound(span.next);
    return past == unwritten.begin() ? span.end : *std::prev(past);
  }

  // The next row of the first span. A long span lets the others go first from time to time.
  std::optional<Address> TakeNext() {
    Span span = queue_.front();
    queue_.pop_front();
    const int64_t address = Seek(span);
    if (!IsBefore(span.way, address, span.end)) return std::nullopt;
    span.next = address + Raw(span.way);
    ++span.tried % limits::kOverlapSearchRows == 0 ? queue_.push_back(span)
                                                   : queue_.push_front(span);
    return address;
  }

  std::vector<Address> ChainFrom(Address free) const {
    std::vector<Address> chain = {free};
    for (size_t i = links_.size() - 1; i != kNewRow; i = links_[i].taker)
      chain.push_back(links_[i].address);
    return chain;
  }

  const OverlapGraph& graph_;
  const AddressAllocator& allocator_;
  const ChainRules& rules_;
  Bounds reached_{};  // The addresses between these can be freed, and none of them is free.
  std::vector<Link> links_;
  std::deque<Span> queue_;  // By the moves that it takes to make one of their rows give way.
};

}  // namespace

std::vector<Address> ShortestChain(const OverlapGraph& graph, const RowPattern& row, Bounds bounds,
                                   const ChainRules& rules) {
  if (const auto free = graph.NearestFree(bounds, rules.home(row))) return {*free};
  return ChainSearch(graph, rules).Run(bounds);
}

}  // namespace interlock
