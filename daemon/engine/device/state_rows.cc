#include "daemon/engine/device/state_rows.h"

#include <algorithm>
#include <set>

#include "daemon/engine/device/lookup.h"
#include "model/device/intent_match.h"
#include "model/device/step_names.h"
#include "model/plan/derive/learning.h"

namespace interlock {

size_t WayCounter::Pick(const EntityId& group, uint64_t hash, size_t choices) {
  if (choices == 1) return 0;
  const size_t place = met_.try_emplace({group, hash}, met_.size()).first->second;
  if (place == forks_.size()) forks_.push_back({0, choices});
  return forks_[place].taken;
}

bool WayCounter::Next() {
  met_.clear();
  while (!forks_.empty() && ++forks_.back().taken == forks_.back().choices) forks_.pop_back();
  return !forks_.empty();
}

size_t WayCounter::ways_ahead() const {
  size_t ways = 0;
  for (const Fork& fork : forks_) ways += fork.choices - fork.taken - 1;
  return ways;
}

void StateRows::Name(PacketStep& step) const { NameStep(*state_, step); }

std::optional<Handle> StateRows::HandleAt(TableIndex table, uint64_t hit_index) const {
  return HandleAtIndex(*state_, table, hit_index);
}

const IntentRow& StateRows::Match(TableIndex index, const KeyChoices& key) {
  const auto [place, added] = matched_.try_emplace({index, key});
  last_ = &place->second;
  IntentRow& found = place->second.row;
  if (!added) return found;
  KeyValues values;
  for (const std::vector<Bytes>& choices : key)
    values.push_back(choices.empty() ? std::nullopt : std::optional(choices[0]));
  reads_.AddLookup(program(), index, values);

  const DeviceTableIndex device = program()[index].device_table;
  const std::optional<MatchedEntry> match = MatchEntry(*state_, index, key);
  found.lookup = {device, match.has_value(), match ? match->row_key : "",
                  program()[device].initial_default};
  if (match) found.entry = match->key;
  if (match && program()[device].hit_index) found.lookup.hit_index = match->address;
  if (!state_->entities().Find(IdOf(index, found.entry))) return found;
  // A default whose row is the program's own has no write.
  if (std::optional<Row> row = finder_.Find(device, match ? match->device_key : "")) {
    found.lookup.call = std::move(row->call);
    found.meter = row->meter;
    found.stamps = std::move(row->stamps);
  }
  if (program()[index].profile) place->second.group = NoteTarget(index, found.entry);
  return found;
}

EntityId StateRows::NoteTarget(TableIndex table, BytesView key) {
  const ProfileIndex profile = program()[table].profile.value();
  const Entry entry = std::get<Entry>(state_->Find(IdOf(table, key)).value());
  if (const auto* id = std::get_if<MemberId>(&entry.target)) reads_.AddEntity(IdOf(profile, *id));
  const std::optional<Group> group = GroupOfEntry(*state_, entry);
  if (!group) return {};
  for (const GroupMember& member : group->members)
    reads_.AddEntity(IdOf(profile, member.id, group->automatic));
  reads_.AddEntity(IdOf(*group));
  return IdOf(*group);
}

const std::vector<uint64_t>& StateRows::DistinctSlots(const EntityId& id) {
  std::vector<uint64_t>& distinct = distinct_slots_[id];
  if (!distinct.empty()) return distinct;
  const auto group = std::get<Group>(state_->Find(id).value());
  const Profile& profile = program()[group.profile];
  if (profile.layout == Layout::kNative) {
    uint64_t slot = 0;
    for (const GroupMember& member : group.members)
      distinct.push_back(std::exchange(slot, slot + member.share.weight));
  } else {
    const std::vector<MemberId> slots = LiveSlots(profile, group, down_);
    std::set<MemberId> seen;
    for (uint64_t slot = 0; slot < slots.size() && SelectorBits(profile, slot) == slot; ++slot) {
      if (seen.insert(slots[slot]).second) distinct.push_back(slot);
    }
  }
  if (distinct.empty()) distinct.push_back(0);
  return distinct;
}

std::optional<Selection> StateRows::FollowProfile(TableIndex table,
                                                  const std::function<uint64_t()>& hash,
                                                  LookupSteps& steps) {
  const Profile& profile = program()[program()[table].profile.value()];
  const EntityId& group = last_->group;
  std::optional<Selection> selection;
  const auto pick = [&](uint64_t slots) -> uint64_t {
    if (group.empty()) return 0;
    Selection& made = selection.emplace(Selection{hash ? SelectorBits(profile, hash()) : 0,
                                                  profile.layout == Layout::kNative ? 0 : slots});
    if (ways_ == nullptr || !hash) return made.hash % slots;
    const std::vector<uint64_t>& distinct = DistinctSlots(group);
    made.choices = distinct.size();
    return distinct[ways_->Pick(group, made.hash, distinct.size())];
  };
  const auto match = [&](DeviceTableIndex index, const std::vector<Bytes>& fields) {
    Bytes key;
    for (const Bytes& field : fields) key += field;
    return Matched{key, finder_.Find(index, key).value().call};
  };
  IL_CHECK(FollowProfileRows(program(), profile, match, pick, steps).ok());
  return selection;
}

Allowance StateRows::AllowanceOf(TableIndex table) {
  reads_.AddWholeTable(table);
  std::vector<Allowance> allowances = AllowancesIn(state_);
  return std::move(*std::ranges::find(allowances, table, &Allowance::table));
}

}  // namespace interlock
