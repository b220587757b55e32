#include "model/device/step_names.h"

#include <algorithm>

#include "model/device/intent_match.h"
#include "model/intent/hit_index/hit_indexes.h"

namespace interlock {
namespace {

std::optional<Entry> EntryOfRow(const State& state, const PacketStep& step) {
  const Program& program = *state.program();
  const LookupStep& row = step.lookups.front();
  if (!row.hit) return FindEntry(state, step.table, "").value_or(Entry{.table = step.table});
  if (program[row.table].expanded.empty()) return EntryBehind(state, step.table, row.key);
  // Ranges that overlap may have rows with equal keys, so the row alone does not tell its entry.
  const auto match = MatchEntry(state, step.table, ChoicesFor(program[step.table], step.key));
  return match && match->row_key == row.key ? FindEntry(state, step.table, match->key)
                                            : std::nullopt;
}

// A row that holds its actions has no ids, so the member is the first that has the action.
std::optional<EntityId> MemberWithCall(const State& state, const Entry& entry, const Call& call) {
  const ProfileIndex profile = (*state.program())[entry.table].profile.value();
  if (const auto* member = std::get_if<MemberId>(&entry.target)) return IdOf(profile, *member);
  const std::optional<Group> group = GroupOfEntry(state, entry);
  if (!group) return std::nullopt;
  for (const GroupMember& member : group->members) {
    EntityId id = IdOf(profile, member.id, group->automatic);
    if (std::get<Member>(state.Find(id).value()).call == call) return id;
  }
  return std::nullopt;
}

}  // namespace

std::optional<Group> GroupOfEntry(const State& state, const Entry& entry) {
  const auto* named = std::get_if<GroupId>(&entry.target);
  const auto* list = std::get_if<ActionList>(&entry.target);
  if (named == nullptr && list == nullptr) return std::nullopt;
  const ProfileIndex profile = (*state.program())[entry.table].profile.value();
  std::optional<Entity> group =
      state.Find(IdOf(profile, list != nullptr ? list->group : *named, list != nullptr));
  return group ? std::optional(std::get<Group>(*std::move(group))) : std::nullopt;
}

void NameStep(const State& state, PacketStep& step) {
  const Program& program = *state.program();
  const std::optional<ProfileIndex> profile = program[step.table].profile;
  step.entry = EntryOfRow(state, step);
  if (!step.entry) step.entry = EntryShownByRow(program, step);
  if (!step.entry || !profile) return;
  const LookupStep& last = step.lookups.back();
  std::optional<EntityId> id;
  if (program[*profile].action_sets) {
    id = MemberWithCall(state, *step.entry, last.call);
  } else if (last.hit && program[last.table].part == TablePart::kMembers) {
    id = state.ProviderOf(DeviceIdReferent(*profile, static_cast<MemberId>(ReadNumber(last.key))));
  }
  if (!id) return;
  const MemberId member = std::get<Member>(Decode(*id, {})).id;
  if (!IsAutomatic(*id)) {
    step.member = member;
  } else if (const auto group = GroupOfEntry(state, *step.entry); group && group->automatic) {
    const auto listed = std::ranges::find(group->members, member, &GroupMember::id);
    if (listed != group->members.end()) step.listed_action = listed - group->members.begin();
  }
}

std::optional<Handle> HandleAtIndex(const State& state, TableIndex table, uint64_t hit_index) {
  const DeviceTable& device = state.program()->DeviceTableOf(table);
  if (hit_index >= static_cast<uint64_t>(device.size)) return std::nullopt;
  const auto record = state.entities().Find(AddressRecordId(device, hit_index));
  if (!record) return std::nullopt;
  const std::optional<Entry> entry = EntryBehind(state, table, RowRef::Decode(*record).key);
  return entry ? entry->handle : std::nullopt;
}

}  // namespace interlock
