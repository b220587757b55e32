#include "model/plan/repair/raise.h"

#include <algorithm>
#include <map>
#include <utility>

#include "model/device/action_set.h"
#include "model/intent/slots.h"
#include "model/plan/repair/reconcile.h"
#include "model/program/spelling.h"

namespace interlock {
namespace {

uint32_t TakeLowered(BytesView& rest) { return ReadNumber(Take(rest, kLoweredBytes)); }
uint32_t FirstLowered(BytesView bytes) { return TakeLowered(bytes); }

std::string DescribeRow(const Program& program, DeviceTableIndex index, BytesView key) {
  const DeviceTable& table = program[index];
  if (table.part == TablePart::kEntries)
    return Describe(program, IdOf(TableIndex{table.owner}, key));
  return fmt::format("row ({}) of {}", SpellKey(table, key), table.name);
}

// The members of these slots, with the lowest weights under which each keeps the slots that it has.
// If there are none, the numbers of slots stand in, and the rows will not match.
std::vector<GroupMember> MembersOfSlots(const Profile& profile,
                                        const std::vector<MemberId>& slots) {
  std::vector<GroupMember> counted;
  std::map<MemberId, size_t> positions;
  for (const MemberId id : slots) {
    const auto [it, added] = positions.try_emplace(id, counted.size());
    if (added) counted.push_back({id, {.weight = 0}});
    ++counted[it->second].share.weight;
  }
  if (profile.slots == SlotKind::kExact) return counted;
  const uint64_t count = slots.size();
  std::vector<GroupMember> members = counted;
  for (uint64_t total = members.size(); total <= count; ++total) {
    for (size_t i = 0; i < members.size(); ++i) {
      members[i].share.weight =
          std::max<uint64_t>(1, (counted[i].share.weight * total + count / 2) / count);
    }
    if (TotalWeight(members) == total && SlotCount(profile, members) == count &&
        ChooseSlots(profile, slots, members, count) == slots)
      return members;
  }
  return counted;
}

class Raiser {
 public:
  Raiser(const Program& program, const Inventory& inventory)
      : program_(program), inventory_(inventory) {}

  StatusOr<std::vector<Update>> Run() && {
    for (size_t i = 0; i < program_.device_tables.size(); ++i)
      IL_RETURN_IF_ERROR(CheckTable(static_cast<DeviceTableIndex>(i)));
    for (size_t i = 0; i < program_.profiles.size(); ++i)
      IL_RETURN_IF_ERROR(AddProfile(static_cast<ProfileIndex>(i)));
    for (size_t i = 0; i < program_.tables.size(); ++i)
      IL_RETURN_IF_ERROR(AddEntries(static_cast<TableIndex>(i)));
    return std::move(updates_);
  }

 private:
  // The rows of a table, without its default.
  SharedMap::Cursor KeyedRows(DeviceTableIndex table) const {
    return inventory_.rows[Raw(table)].Seek(BytesView("\0", 1));
  }

  template <typename Specific>
  const Specific* DetailsOf(const Specific& entity) const {
    if (inventory_.details.empty()) return nullptr;
    const auto found = inventory_.details.find(IdOf(entity));
    return found != inventory_.details.end() ? &std::get<Specific>(found->second) : nullptr;
  }

  bool IsKnown(const Call& call) const {
    if (call.action != program_.lowered.set_action_set) return call.action != kNoAction;
    return std::ranges::none_of(UnpackActionSet(program_, call), [](const ListedAction& listed) {
      return listed.call.action == kNoAction;
    });
  }

  Status CheckTable(DeviceTableIndex index) const {
    const DeviceTable& table = program_[index];
    if (table.addressed() && KeyedRows(index).valid()) {
      return Unimplemented("table {} has rows in an addressed memory; empty it", table.name);
    }
    for (auto row = inventory_.rows[Raw(index)].Seek(); row.valid(); row.Next()) {
      const Call call = DecodeRow(row.value()).call;
      if (IsKnown(call) || (row.key().empty() && call == table.initial_default)) continue;
      return FailedPrecondition("{} has an action that the program lacks; give it another",
                                DescribeRow(program_, index, row.key()));
    }
    return OkStatus();
  }

  Status AddProfile(ProfileIndex index) {
    const Profile& profile = program_[index];
    for (auto row = KeyedRows(profile.member_table); row.valid(); row.Next()) {
      updates_.push_back({Op::kUpsert, Member{index, MemberId{FirstLowered(row.key())},
                                              DecodeRow(row.value()).call}});
    }
    if (!profile.selector) return OkStatus();
    if (profile.layout == Layout::kNative) return AddNativeGroups(index);
    if (profile.layout == Layout::kRanges) return AddGroupsOfRanges(index);
    AddGroupsOfSlots(index);
    return OkStatus();
  }

  Status AddNativeGroups(ProfileIndex profile) {
    for (auto row = KeyedRows(program_[profile].group_table); row.valid(); row.Next()) {
      Group group{profile, GroupId{FirstLowered(row.key())}};
      group.members = UnpackGroupMembers(program_, DecodeRow(row.value()).call);
      if (group.members.empty()) {
        return FailedPrecondition(
            "{} is empty, and the daemon keeps no empty group on a device; delete it, or give it a "
            "member",
            Describe(program_, IdOf(group)));
      }
      if (const Group* details = DetailsOf(group)) {
        group.max_size = details->max_size;
        group.port_spellings = details->port_spellings;
      }
      updates_.push_back({Op::kUpsert, std::move(group)});
    }
    return OkStatus();
  }

  // Layouts 1 and 2 key a slot by its group.
  void AddGroupsOfSlots(ProfileIndex profile) {
    for (auto row = KeyedRows(program_[profile].slot_table); row.valid();) {
      const Bytes id(row.key().substr(0, kLoweredBytes));
      Group group{profile, GroupId{FirstLowered(id)}};
      for (; row.within(id); row.Next())
        group.slots.push_back(MemberId{FirstLowered(DecodeRow(row.value()).call.params)});
      AddLowered(std::move(group));
    }
  }

  Status AddGroupsOfRanges(ProfileIndex index) {
    const Profile& profile = program_[index];
    SharedMap unclaimed = inventory_.rows[Raw(profile.slot_table)];
    for (auto row = KeyedRows(profile.group_table); row.valid(); row.Next()) {
      Group group{index, GroupId{FirstLowered(row.key())}};
      const Bytes range = DecodeRow(row.value()).call.params;
      BytesView rest = range;
      group.first_slot = TakeLowered(rest);
      const uint64_t end = uint64_t{group.first_slot} + TakeLowered(rest);
      for (uint64_t slot = group.first_slot; slot < end; ++slot) {
        const Bytes key = NumberBytes(slot, kLoweredBytes);
        const std::optional<BytesView> held = unclaimed.Find(key);
        if (!held || std::cmp_greater_equal(slot, program_[profile.slot_table].size)) {
          return FailedPrecondition(
              "{} has slot {} in its range, which has no row, lies past the {} of slot_rows or is "
              "another group's; give the group a range of its own",
              Describe(program_, IdOf(group)), slot, program_[profile.slot_table].size);
        }
        group.slots.push_back(MemberId{FirstLowered(DecodeRow(*held).call.params)});
        unclaimed.Erase(key);
      }
      AddLowered(std::move(group));
    }
    return OkStatus();
  }

  void AddLowered(Group group) {
    group.members = MembersOfSlots(program_[group.profile], group.slots);
    updates_.push_back({Op::kUpsert, std::move(group)});
  }

  Target TargetOf(const Table& table, Call call) const {
    const LoweredActions& lowered = program_.lowered;
    if (!table.profile) return call;
    if (call.action == lowered.set_action_set) return ActionList{UnpackActionSet(program_, call)};
    if (call.action == lowered.set_member_id) return MemberId{FirstLowered(call.params)};
    if (call.action == lowered.set_group_id || call.action == lowered.set_group_id_and_size)
      return GroupId{FirstLowered(call.params)};
    return call;
  }

  Status AddEntries(TableIndex index) {
    const Table& table = program_[index];
    std::map<BytesView, const Call*> given = {{"", &table.initial_default}};
    for (const InitialEntry& initial : table.initial_entries) given[initial.key] = &initial.call;
    for (auto it = inventory_.rows[Raw(table.device_table)].Seek(); it.valid(); it.Next()) {
      Row row = DecodeRow(it.value());
      Entry entry{.table = index, .key = Bytes(it.key()), .meter = row.meter};
      const Entry* details = DetailsOf(entry);
      const auto initial = given.find(it.key());
      if (initial != given.end() && *initial->second == row.call && !row.meter &&
          row.idle_timeout_ns == 0 && details == nullptr)
        continue;
      entry.target = TargetOf(table, std::move(row.call));
      if (details != nullptr) entry.metadata = details->metadata;
      if (row.idle_timeout_ns != 0) entry.metadata.idle_timeout_ns = row.idle_timeout_ns;
      if (table.profile && program_[*table.profile].action_sets &&
          (std::holds_alternative<MemberId>(entry.target) ||
           std::holds_alternative<GroupId>(entry.target))) {
        return FailedPrecondition(
            "{} names a member or a group, but the target file says that the device has only "
            "action sets; take action_sets out of it",
            Describe(program_, IdOf(index, entry.key)));
      }
      updates_.push_back({Op::kUpsert, std::move(entry)});
    }
    return OkStatus();
  }

  const Program& program_;
  const Inventory& inventory_;
  std::vector<Update> updates_;
};

}  // namespace

StatusOr<std::vector<Update>> Raise(const Program& program, const Inventory& inventory) {
  IL_CHECK(inventory.rows.size() == program.device_tables.size());
  return Raiser(program, inventory).Run();
}

Status CheckLowersTo(const State& state, const std::vector<SharedMap>& rows) {
  const std::vector<Write> writes = Difference({state, {}}, rows);
  if (writes.empty()) return OkStatus();
  const Program& program = *state.program();
  const Write& write = writes[0];
  const DeviceTable& table = program[write.table];
  const bool of_a_group = table.part == TablePart::kGroups || table.part == TablePart::kSlots;
  return FailedPrecondition(
      "{} would have to be {} (rows that differ: {}); {}",
      DescribeRow(program, write.table, write.key),
      !write.before  ? "inserted"
      : !write.after ? "deleted"
                     : "modified",
      writes.size(),
      of_a_group || (table.part == TablePart::kEntries && program.tables[table.owner].profile)
          ? "give each group the slots from 0 up to its size and no others, or name a target file "
            "with the `slots` that the groups were made by"
          : "write it as the program has it");
}

}  // namespace interlock
