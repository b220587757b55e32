// Each row takes the shortest chain there is now. What spares later rows their moves is the choice
// among free addresses: a row goes as near as it can to its home, the address that it would have if
// all rows were sorted and evenly spread. Rows then seldom stand so that a new row's bounds cross.

#include "model/placement/tcam_overlap.h"

#include <algorithm>
#include <vector>

#include "model/base/limits.h"
#include "model/placement/overlap_chain.h"
#include "model/program/packing.h"

namespace interlock {
namespace {

// So many precedences in a row, each above all the others or each below them, make a run.
constexpr int kRunLength = 3;
// A batch with so many new rows for each old one is a load, which had best spread the old ones
// first.
constexpr int64_t kLoadRatio = 64;
// A small batch may move as many rows as one of this size.
constexpr int64_t kLeastBatchForLimit = 256;

struct Arrival {
  int32_t precedence;
  const RowRef* row_ref;
};

// The address of a rank, if so many rows are evenly spread.
int64_t SpreadAddress(int64_t rank, int64_t rows, int64_t size) {
  return (2 * rank + 1) * size / (2 * rows);
}

// Such a row's home is the last address. While the table is small, its rank would put it in the
// middle, and later rows could use only what is above it.
bool MatchesAll(const RowPattern& row) {
  return std::ranges::all_of(row.words, [](const PatternWord& word) { return word.mask == 0; });
}

// In an empty memory every row gets its home.
void PlaceFirstRows(AddressAllocator& allocator, std::span<const Arrival> arrivals) {
  const DeviceTable& table = allocator.table();
  for (int64_t i = 0, rows = std::ssize(arrivals); i < rows; ++i) {
    const RowRef& row_ref = *arrivals[i].row_ref;
    const bool is_last =
        i + 1 == rows && MatchesAll(PatternLayout(table).PatternOf(table, row_ref));
    allocator.Assign(row_ref, is_last ? table.size - 1 : SpreadAddress(i, rows, table.size));
  }
}

// The memo counts the latest precedences that were above all others, or below them if it is
// negative. Returns the way in which a run grows, if there is one.
std::optional<Toward> FollowRun(AddressAllocator& allocator, std::span<const Arrival> arrivals) {
  const OverlapIndex& index = *allocator.overlaps();
  const int64_t rows = allocator.size() - allocator.FreeRows();
  int sign = 0;
  if (index.CountAbove(int64_t{arrivals.back().precedence} - 1) == 0) sign = 1;
  if (index.CountAbove(arrivals.front().precedence) == rows) sign = -1;
  int length = 1 + std::max(0, sign * static_cast<int8_t>(ReadNumber(allocator.memo())));
  for (size_t i = 1; i < arrivals.size(); ++i)
    length += arrivals[i].precedence != arrivals[i - 1].precedence ? 1 : 0;
  allocator.set_memo(NumberBytes(sign * std::min(length, kRunLength), 1));
  if (sign == 0 || length < kRunLength) return std::nullopt;
  return sign > 0 ? Toward::kUp : Toward::kDown;
}

class OverlapPlacer {
 public:
  // The arrivals are sorted by falling precedence.
  OverlapPlacer(AddressAllocator& allocator, std::span<const Arrival> arrivals)
      : allocator_(allocator),
        graph_(allocator),
        arrivals_(arrivals.size()),
        waiting_(arrivals),
        rows_(allocator.size() - allocator.FreeRows() + std::ssize(arrivals)),
        most_shifts_(allocator.size() + limits::kOverlapMovesPerRow *
                                            std::max(kLeastBatchForLimit, std::ssize(arrivals))),
        run_(FollowRun(allocator, arrivals)) {}

  StatusOr<bool> Run() {
    const bool rises = run_ == Toward::kUp;
    for (; !waiting_.empty(); waiting_ = waiting_.subspan(rises ? 0 : 1, waiting_.size() - 1)) {
      if (!spread_ && (shifts_ > present() || std::ssize(waiting_) >= kLoadRatio * present()))
        SpreadRows();
      while (!Place(*(rises ? waiting_.back() : waiting_.front()).row_ref)) {
        if (!HasShiftedTooMany()) return false;
        if (spread_) return TooManyMoves();
        SpreadRows();
      }
    }
    return true;
  }

 private:
  int64_t present() const { return rows_ - std::ssize(waiting_); }

  // Even one row's chains can come to cost more than spreading all the rows does.
  bool HasShiftedTooMany() const {
    return shifts_ > (spread_ ? most_shifts_ : present() + limits::kOverlapMovesPerRow);
  }

  Status TooManyMoves() const {
    return Exhausted(
        "table {} needs more than {} moves for the transaction, since so many of its rows overlap; "
        "{}leave it more free rows, or set order = \"priority\" in the target file",
        allocator_.table().name, most_shifts_,
        arrivals_ > 1 ? "send fewer inserts at a time, " : "");
  }

  // Moves each row as near to its home as its blockers allow, which opens the homes of those that
  // wait. Where most rows overlap, each of those would otherwise shift the same long chain.
  void SpreadRows() {
    spread_ = true;
    run_.reset();
    for (const Toward way : {Toward::kDown, Toward::kUp}) {
      auto rows = allocator_.Survey(0, allocator_.size());
      std::ranges::stable_sort(rows, std::greater<>(), &std::pair<Address, int32_t>::second);
      if (way == Toward::kDown) std::ranges::reverse(rows);
      for (const auto& [address, precedence] : rows) {
        if (allocator_.IsImmovable(address) ||
            (allocator_.MovesAreDear() && !allocator_.unwritten().contains(address)))
          continue;
        const RowPattern row = graph_.PatternAt(address);
        const int64_t home = HomeOf(row);
        if (!IsBefore(way, address, home)) continue;
        const int64_t stop = graph_.Stop(row, way, address);
        const int64_t end = IsBefore(way, home, stop) ? home + Raw(way) : stop;
        if (const auto free = graph_.NearestFree(Bounds::Between(address, end), home))
          allocator_.Shift(address, *free);
      }
    }
    shifts_ = 0;
  }

  bool Place(const RowRef& row_ref) {
    const RowPattern row = graph_.PatternOf(row_ref);
    Bounds bounds = graph_.BoundsOf(row);
    if (bounds.cross()) {
      const std::optional<int64_t> cut = CheapestCut(graph_, row, bounds);
      if (!cut || !PushBlockers(row, Toward::kDown, *cut) ||
          !PushBlockers(row, Toward::kUp, graph_.End(Toward::kUp)))
        return false;
      bounds = graph_.BoundsOf(row);
    }
    const auto address = MakeRoom(row, bounds, [&](const RowPattern& other, Toward way) {
      return MovesAway(other, way, row) || !Overlap(row.words, other.words);
    });
    if (address) allocator_.Assign(row_ref, *address);
    return address.has_value();
  }

  // Whether a move takes a row towards the side of the new row on which its precedence puts it.
  static bool MovesAway(const RowPattern& moving, Toward way, const RowPattern& row) {
    return way == Toward::kUp ? moving.precedence >= row.precedence
                              : moving.precedence <= row.precedence;
  }

  // Moves a new row's blockers on one way past the anchor: its nearest blocker of the other way,
  // seen from `from`. Each one's own blockers go first. Meanwhile rows move only away from the new
  // one, so no chain undoes the work of another, and none moves a row of the path.
  bool PushBlockers(const RowPattern& row, Toward way, int64_t from) {
    const auto may_move = [&](const RowPattern& other, Toward to) {
      return MovesAway(other, to, row);
    };
    std::vector<int64_t> path = {graph_.End(Opposite(way))};
    for (;;) {
      const int64_t anchor = graph_.Stop(row, Opposite(way), from);
      const int64_t last = path.back();
      const RowPattern pushed = path.size() == 1 ? row : graph_.PatternAt(last);
      const int64_t stop = graph_.Stop(pushed, way, last);
      if (IsBefore(way, stop, anchor)) {
        path.push_back(stop);
        continue;
      }
      path.pop_back();
      if (path.empty()) return true;
      if (IsBefore(way, anchor, last)) continue;
      if (allocator_.IsImmovable(last)) return false;
      const auto to = MakeRoom(pushed, Bounds::Between(anchor, stop), may_move);
      if (!to) return false;
      Shift(last, *to);
    }
  }

  std::optional<Address> MakeRoom(const RowPattern& row, Bounds bounds,
                                  decltype(ChainRules::may_move) may_move) {
    if (HasShiftedTooMany()) return std::nullopt;
    const std::vector<Address> chain = ShortestChain(
        graph_, row, bounds,
        {std::move(may_move), [this](const RowPattern& other) { return HomeOf(other); }});
    for (size_t i = 1; i < chain.size(); ++i) Shift(chain[i], chain[i - 1]);
    return chain.empty() ? std::nullopt : std::optional(chain.back());
  }

  void Shift(Address from, Address to) {
    allocator_.Shift(from, to);
    ++shifts_;
  }

  // A run leaves the free addresses ahead of itself. Rows of one precedence are scattered over
  // their ranks, so that free addresses stay among them.
  int64_t HomeOf(const RowPattern& row) const {
    const int64_t higher = CountAbove(row.precedence);
    if (higher + 1 == rows_ && MatchesAll(row)) return allocator_.size() - 1;
    if (run_) return graph_.End(Opposite(*run_));
    const auto ties = static_cast<uint64_t>(CountAbove(int64_t{row.precedence} - 1) - higher);
    uint64_t hash = 0;
    for (const PatternWord& word : row.words)
      hash = (hash ^ word.value ^ word.value >> 32) * 0x9e3779b97f4a7c15;
    return SpreadAddress(higher + static_cast<int64_t>((hash >> 32) % ties), rows_,
                         allocator_.size());
  }

  // With the rows that still wait.
  int64_t CountAbove(int64_t precedence) const {
    const auto is_above = [&](const Arrival& arrival) { return arrival.precedence > precedence; };
    return graph_.index().CountAbove(precedence) +
           (std::ranges::partition_point(waiting_, is_above) - waiting_.begin());
  }

  AddressAllocator& allocator_;
  const OverlapGraph graph_;
  const size_t arrivals_;
  std::span<const Arrival> waiting_;  // With the row in hand.
  const int64_t rows_;                // Once all have arrived.
  const int64_t most_shifts_;
  std::optional<Toward> run_;
  bool spread_ = false;
  int64_t shifts_ = 0;
};

}  // namespace

StatusOr<bool> PlaceByOverlap(AddressAllocator& allocator, std::span<const RowRef> row_refs) {
  std::vector<Arrival> arrivals;
  arrivals.reserve(row_refs.size());
  for (const RowRef& row_ref : row_refs)
    arrivals.push_back({Precedence(allocator.table(), row_ref.key), &row_ref});
  std::ranges::stable_sort(arrivals, std::greater<>(), &Arrival::precedence);
  if (!arrivals.empty() && allocator.overlaps() != nullptr)
    return OverlapPlacer(allocator, arrivals).Run();
  PlaceFirstRows(allocator, arrivals);
  return true;
}

std::optional<RowRef> BlockerInTheWay(const AddressAllocator& allocator, const RowRef& row_ref) {
  if (allocator.overlaps() == nullptr) return std::nullopt;
  const OverlapGraph graph(allocator);
  const Bounds bounds = graph.BoundsOf(graph.PatternOf(row_ref));
  if (graph.NearestFree(bounds, bounds.above)) return std::nullopt;
  const bool room_below = bounds.cross() || allocator.FirstFree(bounds.below, allocator.size());
  return allocator.At(room_below ? bounds.below : bounds.above);
}

bool PassesNoBlocker(const AddressAllocator& allocator, const RowRef& row_ref,
                     std::optional<Address> from, Address to) {
  if (allocator.overlaps() == nullptr) return true;
  const OverlapGraph graph(allocator);
  const RowPattern row = graph.PatternOf(row_ref);
  const Bounds bounds =
      from ? Bounds{graph.Stop(row, Toward::kUp, *from), graph.Stop(row, Toward::kDown, *from)}
           : graph.BoundsOf(row);
  return bounds.above < to && to < bounds.below;
}

}  // namespace interlock
