// A batch as a whole, with the fewest moves.
//
// Call the gaps before a band's first address its slack. Slack can only grow from band to band, and
// a row stays where it is if its band's addresses still include its own, which asks for a slack
// within an interval. So the most rows that can stay are a longest chain of those intervals. An
// immovable row narrows the intervals before and after it, so that every chain can include it.

#include <algorithm>
#include <map>

#include "model/base/status.h"
#include "model/placement/longest_chain.h"
#include "model/placement/tcam.h"
#include "model/program/packing.h"

namespace interlock {
namespace {

// An lpm table has no more bands than this, and its batches should always find the common case.
constexpr size_t kMostPrefixLengths = 129;

struct Band {
  std::vector<const RowRef*> arriving;
  std::vector<Address> rows;  // Those that are there, in rising order.
  Window window;

  int64_t size() const { return static_cast<int64_t>(arriving.size() + rows.size()); }
};

using Bands = std::map<int32_t, Band, std::greater<>>;

// The common case, which costs only what arrives: every band exists and has gaps enough of its own.
bool JoinExistingBands(AddressAllocator& allocator, const Bands& bands) {
  std::vector<std::pair<const RowRef*, Address>> placed;
  Address allocator_taken = 0;  // The band above has claimed gaps up to here.
  for (const auto& [precedence, band] : bands) {
    if (!band.window.first) return false;
    const Address low = std::max(band.window.low, allocator_taken);
    Address next = *band.window.first;
    Address previous = next;
    for (const RowRef* row_ref : band.arriving) {
      if (const auto after = allocator.FirstFree(next, band.window.high)) {
        placed.emplace_back(row_ref, *after);
        allocator_taken = next = *after + 1;
      } else if (const auto before = allocator.LastFree(low, previous)) {
        next = band.window.high;
        placed.emplace_back(row_ref, previous = *before);
      } else {
        return false;
      }
    }
  }
  for (const auto& [row_ref, address] : placed) allocator.Assign(*row_ref, address);
  return true;
}

// Lays out the addresses [low, high), which have the bands' windows and gaps enough.
class Stretch {
 public:
  Stretch(AddressAllocator& allocator, Address low, Address high, Bands bands)
      : allocator_(allocator), low_(low), gaps_(high - low) {
    for (const auto& [address, precedence] : allocator.Survey(low, high))
      bands[precedence].rows.push_back(address);
    for (auto& [precedence, band] : bands) {
      rows_before_.push_back(rows_before_.back() + band.size());
      bands_.push_back(std::move(band));
    }
    gaps_ -= rows_before_.back();
    IL_CHECK(gaps_ >= 0);
  }

  bool Place() {
    const std::optional<std::vector<Interval>> intervals = Intervals();
    if (!intervals) return false;
    const std::vector<int64_t> slacks = ChooseSlacks(*intervals);
    std::vector<std::pair<Address, Address>> up;
    std::vector<std::pair<Address, Address>> down;
    std::vector<std::pair<const RowRef*, Address>> placed;
    for (size_t i = 0; i < bands_.size(); ++i) {
      const std::vector<Address>& rows = bands_[i].rows;
      const auto start = static_cast<Address>(low_ + rows_before_[i] + slacks[i]);
      const auto end = static_cast<Address>(low_ + rows_before_[i + 1] + slacks[i + 1]);
      Address next = start;
      const auto take = [&] {
        while (std::binary_search(rows.begin(), rows.end(), next)) ++next;
        return next++;
      };
      for (const Address row : rows) {
        if (row < start || row >= end) (row < start ? down : up).emplace_back(row, take());
      }
      for (const RowRef* row_ref : bands_[i].arriving) placed.emplace_back(row_ref, take());
    }
    // A row moves only after those that are in its way or that it would overtake.
    for (const auto& [from, to] : up) allocator_.Shift(from, to);
    for (size_t i = down.size(); i-- > 0;) allocator_.Shift(down[i].first, down[i].second);
    for (const auto& [row_ref, address] : placed) allocator_.Assign(*row_ref, address);
    return true;
  }

 private:
  // The row stays if the slack before its band is at most `high`, and that after it at least `low`.
  Interval SlackFor(size_t band, Address row) const {
    const int64_t offset = row - low_;
    return {offset + 1 - rows_before_[band + 1], offset - rows_before_[band]};
  }

  // One for each row that is there; absent if the immovable ones cannot all stay.
  std::optional<std::vector<Interval>> Intervals() const {
    std::vector<Interval> intervals;
    std::vector<bool> immovable;
    int64_t least = 0;
    for (size_t i = 0; i < bands_.size(); ++i) {
      for (const Address row : bands_[i].rows) {
        Interval& interval = intervals.emplace_back(SlackFor(i, row));
        interval.low = std::max(interval.low, least);
        immovable.push_back(allocator_.IsImmovable(row));
        if (immovable.back()) least = interval.low;
      }
    }
    int64_t most = gaps_;
    for (size_t i = intervals.size(); i-- > 0;) {
      intervals[i].high = std::min(intervals[i].high, most);
      if (!immovable[i]) continue;
      most = intervals[i].high;
      if (intervals[i].low > most) return std::nullopt;
    }
    return intervals;
  }

  // One before each band and one after the last. Where there is a choice, gaps are spread evenly.
  std::vector<int64_t> ChooseSlacks(const std::vector<Interval>& intervals) const {
    const std::vector<bool> stays = LongestChain(intervals, gaps_);
    std::vector<Interval> bounds(bands_.size() + 1, {0, gaps_});
    for (size_t i = 0, row = 0; i < bands_.size(); ++i) {
      bounds[i + 1].low = bounds[i].low;
      for (const size_t end = row + bands_[i].rows.size(); row < end; ++row) {
        if (!stays[row]) continue;
        bounds[i].high = std::min(bounds[i].high, intervals[row].high);
        bounds[i + 1].low = std::max(bounds[i + 1].low, intervals[row].low);
      }
    }
    for (size_t i = bands_.size(); i-- > 0;)
      bounds[i].high = std::min(bounds[i].high, bounds[i + 1].high);

    std::vector<int64_t> slacks;
    for (size_t first = 0, end = 0; first < bounds.size(); first = end) {
      const Interval bound = bounds[first];
      while (end < bounds.size() && bounds[end].low == bound.low && bounds[end].high == bound.high)
        ++end;
      const int64_t rows = rows_before_[end - 1] - rows_before_[first];
      for (size_t i = first; i < end; ++i) {
        const int64_t even = bound.low + (bound.high - bound.low) *
                                             (rows_before_[i] - rows_before_[first] + 1) /
                                             (rows + 2);
        slacks.push_back(slacks.empty() ? even : std::max(even, slacks.back()));
      }
    }
    return slacks;
  }

  AddressAllocator& allocator_;
  const Address low_;
  int64_t gaps_;
  std::vector<Band> bands_;
  std::vector<int64_t> rows_before_ = {0};
};

// The window with `count` more gaps on each side, or all that there are.
Window Widened(const AddressAllocator& allocator, Window window, size_t count) {
  for (size_t i = 0; i < count && window.low > 0; ++i) {
    const auto gap = allocator.LastFree(0, window.low);
    if (!gap) break;
    window.low = *gap;
  }
  for (size_t i = 0; i < count && window.high < allocator.size(); ++i) {
    const auto gap = allocator.FirstFree(window.high, allocator.size());
    if (!gap) break;
    window.high = *gap + 1;
  }
  return window;
}

}  // namespace

// No row needs to move that lies beyond as many gaps as there are new rows. Bands whose reach does
// not meet are therefore placed apart, unless finding that out would cost more than it saves.
bool PlaceBatchInTcam(AddressAllocator& allocator, std::span<const RowRef> row_refs) {
  Bands bands;
  for (const RowRef& row_ref : row_refs)
    bands[Precedence(allocator.table(), row_ref.key)].arriving.push_back(&row_ref);
  if (bands.size() * row_refs.size() > allocator.size() && bands.size() > kMostPrefixLengths) {
    return Stretch(allocator, 0, allocator.size(), std::move(bands)).Place();
  }
  for (auto& [precedence, band] : bands) band.window = WindowFor(allocator, precedence);
  if (JoinExistingBands(allocator, bands)) return true;

  std::vector<std::pair<Window, Bands>> stretches;
  for (auto& [precedence, band] : bands) {
    const Window reach = Widened(allocator, band.window, row_refs.size());
    if (stretches.empty() || reach.low >= stretches.back().first.high)
      stretches.emplace_back(reach, Bands());
    stretches.back().first.high = reach.high;
    stretches.back().second[precedence] = std::move(band);
  }
  for (auto& [reach, own] : stretches) {
    if (!Stretch(allocator, reach.low, reach.high, std::move(own)).Place()) return false;
  }
  return true;
}

}  // namespace interlock
