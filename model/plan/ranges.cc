#include "model/plan/ranges.h"

#include <algorithm>
#include <map>

#include "model/plan/room.h"

namespace interlock {
namespace {

// A group whose number of slots changes.
struct Resize {
  EntityId group;
  uint64_t first = 0;
  uint64_t old_size = 0;
  uint64_t size = 0;
};

// Allocates in one profile. A copy of the state's ranges serves as the map of what is held: a group
// holds its old slots to the end of the plan, and its new ones from when they are found.
class RangeAllocator {
 public:
  RangeAllocator(Edit& edit, ProfileIndex profile, std::vector<Change>& slides)
      : edit_(edit),
        table_(edit.program()[edit.program()[profile].slot_table]),
        held_(edit.before().RangesOf(profile)),
        slides_(slides) {}

  Status Run(const std::vector<Resize>& resizes, int64_t used, Mode mode) {
    Demand demand{.used = used};
    for (const Resize& resize : resizes) {
      const auto growth = static_cast<int64_t>(resize.size - resize.old_size);
      (growth > 0 ? demand.inserts : demand.deletes) += std::abs(growth);
    }
    ASSIGN_OR_RETURN(cramped_, IsCramped(table_, demand, mode));
    if (held_.empty() && FitWhereTheyAre(resizes)) return OkStatus();
    spare_ = table_.size - used - demand.inserts;
    for (const Resize& resize : resizes) {
      if (!cramped_ || resize.size > resize.old_size) continue;
      Release({resize.first, resize.old_size, resize.group});
      if (resize.size > 0) Hold({resize.first, resize.size, resize.group});
    }
    for (const Resize& resize : resizes) {
      if (resize.size > resize.old_size) Grow(resize);
    }
    for (const auto& [id, first] : firsts_) {
      if (auto group = edit_.after().Find(id)) {
        std::get<Group>(*group).first_slot = first;
        edit_.Put(*group);
      }
    }
    return OkStatus();
  }

 private:
  // Groups from another program keep their ranges, since a device may have those rows already.
  bool FitWhereTheyAre(std::vector<Resize> groups) const {
    std::sort(groups.begin(), groups.end(),
              [](const Resize& a, const Resize& b) { return a.first < b.first; });
    uint64_t end = 0;
    for (const Resize& group : groups) {
      if (group.first < std::exchange(end, group.first + group.size)) return false;
    }
    return end <= static_cast<uint64_t>(table_.size);
  }

  void Hold(const SlotRange& range) { held_.Put(range.Key(), range.Value()); }
  void Release(const SlotRange& range) { held_.Erase(range.Key()); }

  // The last range that starts below `slot`; an empty one at 0 if there is none.
  SlotRange Below(uint64_t slot) const {
    const auto item = held_.Before(SlotRange{slot}.Key());
    return item ? SlotRange::From(item->first, item->second) : SlotRange();
  }

  void Grow(const Resize& resize) {
    const uint64_t size = table_.size;
    const auto slid = firsts_.find(resize.group);
    SlotRange range{slid != firsts_.end() ? slid->second : resize.first, resize.size, resize.group};
    const bool in_place =
        resize.old_size > 0 && range.end() <= size && Below(range.end()).first == range.first;
    if (!in_place) {
      const bool may_copy = resize.old_size == 0 || static_cast<int64_t>(resize.old_size) <= spare_;
      if (const auto gap = may_copy ? FindGap(resize.size) : std::nullopt) {
        spare_ -= resize.old_size;
        if (resize.old_size > 0) left_behind_.insert(range.first);
        range.first = *gap;
      } else if (resize.old_size == 0) {
        range.first = OpenGap(resize.size, std::nullopt);
      } else {
        range.first = OpenGap(resize.size - resize.old_size, range.first) - resize.old_size;
      }
    }
    Hold(range);
    firsts_[resize.group] = range.first;
  }

  std::optional<uint64_t> FindGap(uint64_t size) const {
    const uint64_t top = Below(table_.size).end();
    if (top + size <= static_cast<uint64_t>(table_.size)) return top;
    uint64_t end = 0;
    for (auto it = held_.Seek(); it.valid(); it.Next()) {
      const SlotRange range = SlotRange::From(it.key(), it.value());
      if (range.first - end >= size) return end;
      end = range.end();
    }
    return std::nullopt;
  }

  // Slides ranges until `size` slots are free together, right after the range that starts at
  // `after` if there is one. Returns the first of them.
  uint64_t OpenGap(uint64_t size, std::optional<uint64_t> after) {
    // Gap i lies below range i; the last range is a sentinel.
    std::vector<SlotRange> ranges;
    for (auto it = held_.Seek(); it.valid(); it.Next())
      ranges.push_back(SlotRange::From(it.key(), it.value()));
    ranges.push_back({static_cast<uint64_t>(table_.size)});
    const auto gap_start = [&](size_t i) { return i == 0 ? 0 : ranges[i - 1].end(); };
    std::vector<uint64_t> held_below = {0};
    size_t anchor = 0;  // The gap that must be among those joined; 0 for any.
    for (const SlotRange& range : ranges) {
      if (range.first == after) anchor = held_below.size();
      held_below.push_back(held_below.back() + range.size);
    }

    const auto cost = [&](size_t low, size_t high) { return held_below[high] - held_below[low]; };
    const auto joined = [&](size_t low, size_t high) {
      return ranges[high].first - gap_start(low) - cost(low, high);
    };
    std::optional<std::pair<size_t, size_t>> best;
    for (size_t low = 0, high = anchor; high < ranges.size(); ++high) {
      while (low < (after ? anchor : high) && joined(low + 1, high) >= size) ++low;
      if (joined(low, high) >= size && (!best || cost(low, high) < cost(best->first, best->second)))
        best = {low, high};
    }
    CHECK(best.has_value());

    const auto [low, high] = *best;
    const size_t pivot = after ? anchor : high;
    uint64_t start = gap_start(low);
    for (size_t i = low; i < pivot; start += ranges[i++].size) Slide(ranges[i], start);
    uint64_t end = ranges[high].first;
    for (size_t i = high; i-- > pivot;) Slide(ranges[i], end -= ranges[i].size);
    return start;
  }

  void Slide(const SlotRange& range, uint64_t first) {
    if (range.first == first) return;
    Release(range);
    Hold({first, range.size, range.group});
    if (left_behind_.erase(range.first) > 0) {
      left_behind_.insert(first);
    } else {
      firsts_[range.group] = first;
    }
    // Only the range that the group has on the device so far has rows to move. In a cramped table
    // the plan is not hitless anyway, and goes straight to the end.
    const auto [it, added] = on_device_.try_emplace(range.group);
    if (added) it->second = edit_.before().Find(range.group);
    if (cramped_ || !it->second) return;
    auto& group = std::get<Group>(*it->second);
    if (group.slots.empty() || group.first_slot != range.first) return;
    Change& slide = slides_.emplace_back(Change{range.group, EncodeRecord(group)});
    group.first_slot = first;
    slide.after = EncodeRecord(group);
  }

  Edit& edit_;
  const DeviceTable& table_;
  SharedMap held_;
  std::vector<Change>& slides_;
  bool cramped_ = false;
  int64_t spare_ = 0;                    // Slots beyond what the growth needs, for copies.
  std::map<EntityId, uint64_t> firsts_;  // Where the groups that have moved or grown end up.
  std::set<uint64_t> left_behind_;       // The old ranges of groups that are copied.
  std::map<EntityId, std::optional<Entity>> on_device_;
};

}  // namespace

StatusOr<std::vector<Change>> PlaceRanges(Edit& edit, Mode mode) {
  const Program& program = edit.program();
  std::map<ProfileIndex, std::vector<Resize>> resizes;
  for (const Change& change : edit.changes()) {
    if (!IsGroup(change.id)) continue;
    const auto old = std::get<Group>(Decode(change.id, change.before.value_or("")));
    if (program[old.profile].layout != Layout::kRanges) continue;
    const auto fresh = std::get<Group>(Decode(change.id, change.after.value_or("")));
    if (fresh.slots.size() == old.slots.size()) continue;
    resizes[old.profile].push_back({change.id, (change.before ? old : fresh).first_slot,
                                    old.slots.size(), fresh.slots.size()});
  }
  std::vector<Change> slides;
  for (const auto& [profile, list] : resizes) {
    const int64_t used = edit.before().RowsUsed(program[profile].slot_table);
    RETURN_IF_ERROR(RangeAllocator(edit, profile, slides).Run(list, used, mode));
  }
  return slides;
}

}  // namespace interlock
