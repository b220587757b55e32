#include "model/plan/rows/ranges.h"

#include <algorithm>
#include <map>
#include <set>

#include "model/plan/rows/room.h"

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

  void Run(const std::vector<Resize>& resizes, const Demand& demand, bool break_before_make) {
    break_before_make_ = break_before_make;
    if (held_.empty() && FitWhereTheyAre(resizes)) return;
    spare_ = table_.size - demand.used - demand.inserts;
    for (const Resize& resize : resizes) {
      if (!break_before_make_ || resize.size > resize.old_size) continue;
      Release({resize.first, resize.old_size, resize.group});
      if (resize.size > 0) Hold({resize.first, resize.size, resize.group});
    }
    std::vector<Resize> blocked;
    for (const Resize& resize : resizes) {
      if (resize.size > resize.old_size && !GrowWithoutSlides(resize)) blocked.push_back(resize);
    }
    if (blocked.size() == 1) GrowOne(blocked[0]);
    if (blocked.size() > 1) GrowTogether(blocked);
    for (const auto& [id, first] : firsts_) {
      if (auto group = edit_.after().Find(id)) {
        std::get<Group>(*group).first_slot = first;
        edit_.Put(*group);
      }
    }
  }

 private:
  // Groups from another program keep their ranges, since a device may have those rows already.
  bool FitWhereTheyAre(std::vector<Resize> groups) const {
    std::ranges::sort(groups, {}, &Resize::first);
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

  std::vector<SlotRange> Held() const {
    std::vector<SlotRange> ranges;
    for (auto it = held_.Seek(); it.valid(); it.Next())
      ranges.push_back(SlotRange::From(it.key(), it.value()));
    return ranges;
  }

  void Assign(const Resize& resize, uint64_t first) {
    Hold({first, resize.size, resize.group});
    firsts_[resize.group] = first;
  }

  bool GrowWithoutSlides(const Resize& resize) {
    const uint64_t end = resize.first + resize.size;
    if (resize.old_size > 0 && end <= static_cast<uint64_t>(table_.size) &&
        Below(end).first == resize.first) {
      Assign(resize, resize.first);
      return true;
    }
    const bool may_copy = resize.old_size == 0 || static_cast<int64_t>(resize.old_size) <= spare_;
    const std::optional<uint64_t> gap = may_copy ? TakeGap(resize.size) : std::nullopt;
    if (!gap) return false;
    spare_ -= resize.old_size;
    if (resize.old_size > 0) left_behind_.insert(resize.first);
    Assign(resize, *gap);
    return true;
  }

  // Gaps only shrink, and only from below, so one walk over the ranges serves all calls.
  std::optional<uint64_t> TakeGap(uint64_t size) {
    const uint64_t top = Below(table_.size).end();
    if (top + size <= static_cast<uint64_t>(table_.size)) return top;
    for (auto gap = gaps_.lower_bound({size, 0}); gap != gaps_.end();
         gap = gaps_.lower_bound({size, 0})) {
      const uint64_t end = gaps_.extract(gap).value().second;
      const uint64_t start = Below(end).end();
      gaps_.emplace(end - start, end);
      if (end - start >= size) return start;
    }
    uint64_t start = Below(walked_).end();
    for (auto it = held_.Seek(SlotRange{walked_}.Key()); it.valid(); it.Next()) {
      const SlotRange range = SlotRange::From(it.key(), it.value());
      walked_ = range.first + 1;
      if (range.first > start) gaps_.emplace(range.first - start, range.first);
      if (range.first - start >= size) return start;
      start = range.end();
    }
    return std::nullopt;
  }

  void GrowOne(const Resize& resize) {
    const auto after = resize.old_size > 0 ? std::optional(resize.first) : std::nullopt;
    Assign(resize, OpenGap(resize.size - resize.old_size, after) - resize.old_size);
  }

  // Keeps the ranges in their order, with the new ones last. Each is pushed up by those below it,
  // and then down by those above it, no further than it must go.
  void GrowTogether(const std::vector<Resize>& resizes) {
    std::vector<SlotRange> ranges = Held();
    const size_t held = ranges.size();
    std::vector<const Resize*> growing(held);
    for (const Resize& resize : resizes) {
      if (resize.old_size == 0) {
        ranges.emplace_back();
        growing.push_back(&resize);
        continue;
      }
      const auto below = [&](const SlotRange& range) { return range.first < resize.first; };
      growing[std::partition_point(ranges.begin(), ranges.begin() + held, below) - ranges.begin()] =
          &resize;
    }
    const auto size_of = [&](size_t i) {
      return growing[i] != nullptr ? growing[i]->size : ranges[i].size;
    };
    std::vector<uint64_t> firsts(ranges.size());
    for (uint64_t i = 0, end = 0; i < ranges.size(); ++i) {
      firsts[i] = std::max(ranges[i].first, end);
      end = firsts[i] + size_of(i);
    }
    for (uint64_t i = ranges.size(), limit = table_.size; i-- > 0;) {
      IL_CHECK(limit >= size_of(i));
      limit = firsts[i] = std::min(firsts[i], limit - size_of(i));
    }
    for (size_t i = 0; i < held; ++i) {
      if (firsts[i] < ranges[i].first) Slide(ranges[i], firsts[i]);
    }
    for (size_t i = held; i-- > 0;) {
      if (firsts[i] > ranges[i].first) Slide(ranges[i], firsts[i]);
    }
    for (size_t i = 0; i < ranges.size(); ++i) {
      if (growing[i] != nullptr) Assign(*growing[i], firsts[i]);
    }
  }

  // Slides ranges until `size` slots are free together, right after the range that starts at
  // `after` if there is one. Returns the first of them.
  uint64_t OpenGap(uint64_t size, std::optional<uint64_t> after) {
    // Gap i lies below range i; the last range is a sentinel.
    std::vector<SlotRange> ranges = Held();
    ranges.push_back({static_cast<uint64_t>(table_.size)});
    const auto gap_start = [&](size_t i) { return i == 0 ? 0 : ranges[i - 1].end(); };
    std::vector<uint64_t> held_below = {0};
    size_t required = 0;  // The gap that must be among those joined; 0 for any.
    for (const SlotRange& range : ranges) {
      if (range.first == after) required = held_below.size();
      held_below.push_back(held_below.back() + range.size);
    }

    const auto cost = [&](size_t low, size_t high) { return held_below[high] - held_below[low]; };
    const auto joined = [&](size_t low, size_t high) {
      return ranges[high].first - gap_start(low) - cost(low, high);
    };
    std::optional<std::pair<size_t, size_t>> best;
    for (size_t low = 0, high = required; high < ranges.size(); ++high) {
      while (low < (after ? required : high) && joined(low + 1, high) >= size) ++low;
      if (joined(low, high) >= size && (!best || cost(low, high) < cost(best->first, best->second)))
        best = {low, high};
    }
    IL_CHECK(best.has_value());

    const auto [low, high] = *best;
    const size_t pivot = after ? required : high;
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
    // Only the range that the group has on the device so far has rows to move. In a
    // break-before-make table the plan is not hitless anyway, and goes straight to the end.
    const auto [it, added] = on_device_.try_emplace(range.group);
    if (added) it->second = edit_.before().Find(range.group);
    if (break_before_make_ || !it->second) return;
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
  bool break_before_make_ = false;
  int64_t spare_ = 0;                    // Slots beyond what the growth needs, for copies.
  std::map<EntityId, uint64_t> firsts_;  // Where the groups that have moved or grown end up.
  std::set<uint64_t> left_behind_;       // The old ranges of groups that are copied.
  std::map<EntityId, std::optional<Entity>> on_device_;
  uint64_t walked_ = 0;  // TakeGap() has seen the ranges that start below this slot.
  std::set<std::pair<uint64_t, uint64_t>> gaps_;  // The size that each had then, and its end.
};

}  // namespace

StatusOr<std::vector<Change>> PlaceRanges(Edit& edit, Mode mode, bool fit_only) {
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
    const DeviceTableIndex table = program[profile].slot_table;
    Demand demand{.used = edit.before().RowsUsed(table)};
    for (const Resize& resize : list) {
      const auto growth = static_cast<int64_t>(resize.size - resize.old_size);
      (growth > 0 ? demand.inserts : demand.deletes) += std::abs(growth);
    }
    IL_ASSIGN_OR_RETURN(const bool break_before_make,
                        NeedsBreakBeforeMake(program[table], demand, mode));
    if (!fit_only || !RangesAlwaysFit(program, table))
      RangeAllocator(edit, profile, slides).Run(list, demand, break_before_make);
  }
  return slides;
}

bool RangesAlwaysFit(const Program& program, DeviceTableIndex table) {
  const DeviceTable& slots = program[table];
  return slots.part == TablePart::kSlots &&
         program.profiles[slots.owner].layout == Layout::kRanges &&
         (slots.memory.kind == MemoryKind::kKeyed || slots.memory.kind == MemoryKind::kDirect);
}

}  // namespace interlock
