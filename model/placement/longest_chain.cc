#include "model/placement/longest_chain.h"

#include <algorithm>
#include <bit>

namespace interlock {
namespace {

// A multiset of small numbers with ranks, as a Fenwick tree.
class RankedSet {
 public:
  explicit RankedSet(size_t top) : sums_(top + 2) {}

  void Add(size_t value, int count) {
    for (size_t i = value + 1; i < sums_.size(); i += i & -i) sums_[i] += count;
  }

  int CountUpTo(size_t value) const {
    int count = 0;
    for (size_t i = value + 1; i > 0; i -= i & -i) count += sums_[i];
    return count;
  }

  // The value with `rank` others before it.
  size_t At(int rank) const {
    size_t value = 0;
    for (size_t step = std::bit_floor(sums_.size()); step > 0; step /= 2) {
      if (value + step < sums_.size() && sums_[value + step] <= rank) rank -= sums_[value += step];
    }
    return value;
  }

 private:
  std::vector<int> sums_;
};

}  // namespace

// As in patience sorting, the set's k-th value is the least at which a chain of k can end. An
// interval extends each chain that ends at or below its high end: that adds its low end to the set,
// and takes out the first value above its high end.
std::vector<bool> LongestChain(std::span<const Interval> intervals, int64_t top) {
  RankedSet ends(top);
  int longest = 0;
  // The lengths of the best chains that end with each interval.
  std::vector<Interval> lengths(intervals.size(), {1, 0});
  for (size_t i = 0; i < intervals.size(); ++i) {
    const int64_t low = std::max<int64_t>(intervals[i].low, 0);
    const int64_t high = std::min(intervals[i].high, top);
    if (low > high) continue;
    const int extended = ends.CountUpTo(high);
    lengths[i] = {ends.CountUpTo(low) + 1, extended + 1};
    if (extended < longest) {
      ends.Add(ends.At(extended), -1);
    } else {
      ++longest;
    }
    ends.Add(low, 1);
  }
  std::vector<bool> chosen(intervals.size());
  for (size_t i = intervals.size(); i-- > 0;) {
    chosen[i] = lengths[i].low <= longest && longest <= lengths[i].high;
    if (chosen[i]) --longest;
  }
  return chosen;
}

}  // namespace interlock
