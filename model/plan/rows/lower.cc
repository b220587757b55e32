#include "model/plan/rows/lower.h"

#include <array>

#include <absl/container/flat_hash_map.h>
#include <absl/container/flat_hash_set.h>

#include "model/device/action_set.h"
#include "model/intent/failover.h"
#include "model/intent/hit_index/hit_indexes.h"
#include "model/intent/references.h"
#include "model/program/translation.h"

namespace interlock {
namespace {

template <typename... Numbers>
Bytes Packed(Numbers... numbers) {
  Bytes bytes;
  (AppendNumber(bytes, static_cast<uint64_t>(numbers), kLoweredBytes), ...);
  return bytes;
}

// A group as the device has it. One without slots has no rows, and no entry names it.
struct DeviceGroup {
  GroupId id{};
  uint32_t first_slot = 0;
  std::vector<MemberId> slots;
};

// A device's own selector may refuse an empty group, and has no action for its packets.
std::vector<GroupMember> NativeMembersOf(const Profile& profile, const Group& group) {
  if (group.members.empty()) return {{kFallbackMember}};
  std::vector<GroupMember> members = group.members;
  for (auto& [id, share] : members) {
    if (!profile.translates_ports) {
      share = {share.weight, WatchedPort(profile, share)};
    } else if (profile.port_type && profile.port_type->field.is_string && share.watch_port >= ' ' &&
               share.watch_port <= '~') {
      // The device gets the number as one byte, which it takes for a name, and returns as one.
      share = {share.weight, {}, NumberBytes(*share.watch_port, 1)};
    }
  }
  return members;
}

// The rows of one desired state.
class Lowering {
 public:
  Lowering(const DesiredState& desired, bool keys_only)
      : desired_(desired), program_(*desired.state.program()), keys_only_(keys_only) {}

  // Gives `row`, which is empty, the entry's. A default has its row even without a record. It is
  // built in its write, since moving a row costs as much as making it.
  void MakeRow(const Entry& entry, std::optional<Row>& row) {
    const Table& table = program_[entry.table];
    if (std::holds_alternative<std::monostate>(entry.target) && !entry.key.empty() &&
        !entry.reservation)
      return;
    row.emplace().reserved = entry.reservation.has_value();
    if (row->reserved) return;
    Call& call = row->call;
    std::visit(Overloaded{[&](std::monostate) { call = table.initial_default; },
                          [&](const Call& direct) {
                            call = entry.backups.empty()
                                       ? direct
                                       : WithLiveReplicas(program_, entry, desired_.down);
                          },
                          [&](MemberId id) { call = MemberCall(*table.profile, id, false); },
                          [&](GroupId id) { call = GroupCall(*table.profile, id, false); },
                          [&](const ActionList& list) {
                            call = GroupCall(*table.profile, list.group, true);
                          }},
               entry.target);
    const DeviceFeatures& features = program_.files.device.features;
    row->meter = entry.meter;
    if (features.oldest_wins) row->insert_order = entry.insert_order;
    if (!features.keeps_idle_times) row->idle_timeout_ns = entry.metadata.idle_timeout_ns;
    if (features.entry_state && !entry.stamps.empty()) row->stamps = entry.stamps;
  }

  const State& state() const { return desired_.state; }

  DeviceGroup OnDevice(const Group& group) const {
    return {group.device_id, group.first_slot,
            LiveSlots(program_[group.profile], group, desired_.down)};
  }

  std::optional<Row> NativeRowOf(const Group& group) {
    if (group.members.empty() && group.slots.empty()) return std::nullopt;
    std::vector<GroupMember> members = NativeMembersOf(program_[group.profile], group);
    for (auto& [id, share] : members)
      id = static_cast<MemberId>(ReadNumber(MemberCall(group.profile, id, group.automatic).params));
    return Row{PackGroupMembers(program_, members)};
  }

  // The call lasts until the next is asked for.
  const Call& MemberCall(ProfileIndex profile, MemberId id, bool automatic) {
    return Remembered(profile, id, automatic, [&]() -> Call {
      if (id == kFallbackMember ? program_[profile].layout != Layout::kNative : automatic)
        return {program_.lowered.set_member_id, Packed(id)};
      const auto member =
          std::get<Member>(state().Find(IdOf(profile, id, id == kFallbackMember)).value());
      if (program_[profile].action_sets)
        return PackActionSet(program_, std::array{ListedAction{member.call}});
      return {program_.lowered.set_member_id, Packed(member.device_id)};
    });
  }

 private:
  const Call& GroupCall(ProfileIndex profile, GroupId id, bool automatic) {
    return Remembered(profile, id, automatic, [&]() -> Call {
      if (keys_only_) return {};
      const EntityId own = IdOf(profile, id, automatic);
      const BytesView record = state().entities().Find(own).value();
      if (program_[profile].layout != Layout::kSizeInEntries && !program_[profile].action_sets)
        return {program_.lowered.set_group_id, Packed(DeviceIdOfGroup(id, record))};
      const auto group = std::get<Group>(Decode(own, record));
      if (program_[profile].action_sets) return ActionSetOf(group);
      return {program_.lowered.set_group_id_and_size,
              Packed(group.device_id, OnDevice(group).slots.size())};
    });
  }

  Call ActionSetOf(const Group& group) const {
    std::vector<ListedAction> actions;
    for (const auto& [id, share] : NativeMembersOf(program_[group.profile], group)) {
      const bool automatic = group.automatic || id == kFallbackMember;
      const Entity member = state().Find(IdOf(group.profile, id, automatic)).value();
      actions.push_back({std::get<Member>(member).call, share});
    }
    return PackActionSet(program_, actions);
  }

  template <typename Id, typename Make>
  const Call& Remembered(ProfileIndex profile, Id id, bool automatic, const Make& make) {
    const uint64_t kind = (std::is_same_v<Id, GroupId> ? 2 : 0) | (automatic ? 1 : 0);
    const auto [it, added] =
        calls_.try_emplace(kind << 48 | uint64_t{Raw(profile)} << 32 | Raw(id));
    if (added) it->second = make();
    return it->second;
  }

  const DesiredState& desired_;
  const Program& program_;
  const bool keys_only_;
  // How a row points at each member and group. One number hashes far quicker than a tuple.
  absl::flat_hash_map<uint64_t, Call> calls_;
};

// One owner may take a key that another leaves: a delete and an insert are then one modify. A row
// with a hit index keeps a write that changes nothing, since its address may change.
void MergeHandovers(const Program& program, const std::set<DeviceTableIndex>& tables,
                    std::vector<Write>& writes) {
  if (tables.empty()) return;
  absl::flat_hash_map<std::pair<DeviceTableIndex, Bytes>, Write*> left;
  for (Write& write : writes) {
    if (!write.after && tables.contains(write.table)) left[{write.table, write.key}] = &write;
  }
  if (left.empty()) return;
  for (Write& write : writes) {
    if (write.before || !write.after) continue;
    if (const auto found = left.find({write.table, write.key}); found != left.end())
      write.before.swap(found->second->before);
  }
  std::erase_if(writes, [&](const Write& write) {
    return write.before == write.after && !(write.after && program[write.table].hit_index);
  });
}

// Collects the writes between two desired states.
class Differ {
 public:
  Differ(const DesiredState& before, const DesiredState& after, bool keys_only = false,
         Footprint* footprint = nullptr)
      : program_(*after.state.program()),
        before_(before, keys_only),
        after_(after, keys_only),
        footprint_(footprint) {}

  // After an error of the footprint, writes are left out.
  const Status& status() const { return status_; }

  void Add(BytesView id, std::optional<BytesView> before, std::optional<BytesView> after) {
    const auto decode = [&](std::optional<BytesView> record) {
      return Decode(id, record.value_or(BytesView()));
    };
    if (IsEntryOrReservation(id)) {
      AddEntry(id, before, after);
    } else if (KindOf(id) == RecordKind::kBinding || KindOf(id) == RecordKind::kAddress) {
      if (before) AddOwner(id, *before, before_.state());
      if (after) AddOwner(id, *after, after_.state());
    } else if ((IsGroup(id) || IsMember(id)) && program_.profiles[OwnerOf(id)].action_sets) {
      if (before && after) copied_.emplace_back(id);
    } else if (IsGroup(id)) {
      AddGroup(id, std::get<Group>(decode(before)), std::get<Group>(decode(after)));
    } else if (IsMember(id)) {
      const auto member = std::get<Member>(decode(after ? after : before));
      const auto row = [&](std::optional<BytesView> record) {
        return record ? std::optional(Row{std::get<Member>(decode(record)).call}) : std::nullopt;
      };
      Emit(program_[member.profile].member_table, Packed(member.device_id), row(before),
           row(after));
    }
  }

  std::vector<Write>& writes() { return writes_; }
  // Makes the writes so far final.
  std::vector<Write>& Finish() {
    MergeHandovers(program_, handovers_, writes_);
    handovers_.clear();
    indexed_.clear();
    return writes_;
  }
  // The groups and members that have changed what their users' rows hold: a size, or actions.
  const std::vector<EntityId>& copied() const { return copied_; }

 private:
  void Emit(DeviceTableIndex table, const Bytes& key, std::optional<Row>&& before,
            std::optional<Row>&& after) {
    writes_.push_back({table, key, std::move(before), std::move(after)});
    KeepLastIfItChanges();
  }

  void KeepLastIfItChanges() {
    const Write& write = writes_.back();
    if (write.before == write.after || !status_.ok()) return writes_.pop_back();
    if (footprint_ != nullptr) status_ = footprint_->AddRows(1, DataBytes(write));
  }

  // An entry without a record has no target, which is all that its lowering needs to know.
  void AddEntry(BytesView id, std::optional<BytesView> before, std::optional<BytesView> after) {
    Entry entry = DecodeEntry(id, after.value_or(""));
    const Table& table = program_[entry.table];
    if (table.indexed() && !entry.key.empty()) return AddIndexed(entry.table, entry.key);
    if (KindOf(id) == RecordKind::kReservation) handovers_.insert(table.device_table);
    Write& write = writes_.emplace_back();
    if (before || entry.key.empty())
      before_.MakeRow(DecodeEntry(id, before.value_or("")), write.before);
    after_.MakeRow(entry, write.after);
    write.table = table.device_table;
    write.key = std::move(entry.key);
    KeepLastIfItChanges();
  }

  // The entry whose rows a binding or an address record is about.
  void AddOwner(BytesView id, BytesView record, const State& state) {
    if (KindOf(id) == RecordKind::kBinding) return AddIndexed(TableIndex{OwnerOf(id)}, record);
    const DeviceTable& table = program_[TableWithCode(program_, OwnerOf(id))];
    if (!table.hit_index) return;
    const TableIndex index{table.owner};
    const RowRef row_ref = RowRef::Decode(record);
    if (row_ref.part != RowRef::kHold) AddIndexed(index, KeyBehind(state, index, row_ref.key));
  }

  // Deletes all of an entry's old rows and inserts all its new ones; Finish() cancels what stays.
  void AddIndexed(TableIndex index, BytesView key) {
    if (!indexed_.insert(IdOf(index, key)).second) return;
    const Table& table = program_[index];
    handovers_.insert(table.device_table);
    for (Lowering* side : {&before_, &after_}) {
      const std::optional<Entry> entry = FindEntry(side->state(), index, key);
      if (!entry) continue;
      std::optional<Row> row;
      side->MakeRow(*entry, row);
      if (!table.index_fields.empty()) row.value().owner = key;
      for (const Bytes& device_key : DeviceKeysOf(side->state(), *entry)) {
        Emit(table.device_table, device_key, side == &before_ ? row : std::nullopt,
             side == &after_ ? row : std::nullopt);
      }
    }
  }

  std::optional<Row> GroupRow(const Profile& profile, const DeviceGroup& group) const {
    if (group.slots.empty()) return std::nullopt;
    if (profile.layout == Layout::kRanges) {
      return Row{{program_.lowered.set_group_range, Packed(group.first_slot, group.slots.size())}};
    }
    return Row{{program_.lowered.set_group_size, Packed(group.slots.size())}};
  }

  void AddGroup(BytesView id, const Group& before, const Group& after) {
    const Profile& profile = program_[after.profile];
    if (profile.layout == Layout::kNative) {
      std::optional<Row> row = after_.NativeRowOf(after);
      const Bytes key = Packed((row ? after : before).device_id);
      return Emit(profile.group_table, key, before_.NativeRowOf(before), std::move(row));
    }
    const DeviceGroup old = before_.OnDevice(before);
    const DeviceGroup fresh = after_.OnDevice(after);
    const GroupId device_id = fresh.slots.empty() ? old.id : fresh.id;
    if (profile.layout == Layout::kRanges) handovers_.insert(profile.slot_table);
    if (profile.layout != Layout::kSizeInEntries) {
      Emit(profile.group_table, Packed(device_id), GroupRow(profile, old),
           GroupRow(profile, fresh));
    } else if (old.slots.size() != fresh.slots.size()) {
      copied_.emplace_back(id);
    }

    const auto member_at = [](const DeviceGroup& group, uint64_t slot) {
      const bool inside = slot >= group.first_slot && slot - group.first_slot < group.slots.size();
      return inside ? std::optional(group.slots[slot - group.first_slot]) : std::nullopt;
    };
    const auto add_slot = [&](uint64_t slot) {
      const auto had = member_at(old, slot);
      const auto has = member_at(fresh, slot);
      if (had == has) return;
      const auto row = [&](Lowering& side, std::optional<MemberId> member) {
        return member ? std::optional(Row{side.MemberCall(after.profile, *member, after.automatic)})
                      : std::nullopt;
      };
      Emit(profile.slot_table,
           profile.layout == Layout::kRanges ? Packed(slot) : Packed(device_id, slot),
           row(before_, had), row(after_, has));
    };
    for (size_t i = 0; i < fresh.slots.size(); ++i) add_slot(fresh.first_slot + i);
    for (size_t i = 0; i < old.slots.size(); ++i) {
      if (!member_at(fresh, old.first_slot + i)) add_slot(old.first_slot + i);
    }
  }

  const Program& program_;
  Lowering before_;
  Lowering after_;
  Footprint* const footprint_;
  Status status_;
  std::vector<Write> writes_;
  std::vector<EntityId> copied_;
  std::set<DeviceTableIndex> handovers_;  // The tables in which a key may change its owner.
  std::set<EntityId> indexed_;            // What AddIndexed() has seen.
};

// The entity that a row would stand for.
EntityId SourceOf(const State& state, const DeviceTable& table, BytesView key) {
  if (table.part == TablePart::kEntries)
    return IdOf(EntryBehind(state, TableIndex{table.owner}, key).value());
  const ProfileIndex profile{table.owner};
  const auto number = static_cast<uint32_t>(ReadNumber(key.substr(0, kLoweredBytes)));
  if (table.part == TablePart::kSlots && table.key.size() == 1) {
    const auto range =
        state.RangesOf(profile).Before(SlotRange{uint64_t{number} + 1}.Key()).value();
    return SlotRange::From(range.first, range.second).group;
  }
  return state
      .ProviderOf(table.part == TablePart::kMembers ? DeviceIdReferent(profile, MemberId{number})
                                                    : DeviceIdReferent(profile, GroupId{number}))
      .value();
}

}  // namespace

std::vector<Write> Lower(const DesiredState& before, const DesiredState& after,
                         std::span<const Change> changes) {
  Footprint unbounded;
  return *Lower(before, after, changes, /*keys_only=*/false, unbounded);
}

StatusOr<std::vector<Write>> Lower(const DesiredState& before, const DesiredState& after,
                                   std::span<const Change> changes, bool keys_only,
                                   Footprint& footprint) {
  Differ differ(before, after, keys_only, &footprint);
  differ.writes().reserve(changes.size());
  for (const Change& change : changes) differ.Add(change.id, change.before, change.after);
  if (!keys_only && !differ.copied().empty()) {
    absl::flat_hash_set<EntityId> changed;
    for (const Change& change : changes) changed.insert(change.id);
    // The list grows by the groups of its members.
    for (size_t next = 0; next < differ.copied().size();) {
      for (const EntityId& user : after.state.UsersOf(differ.copied()[next++], SIZE_MAX)) {
        const auto record = after.state.entities().Find(user);
        if (changed.insert(user).second) differ.Add(user, record, record);
      }
    }
  }
  IL_RETURN_IF_ERROR(differ.status());
  return std::move(differ.Finish());
}

size_t DataBytes(const Write& write) {
  const auto size = [](const std::optional<Row>& row) { return row ? row->call.params.size() : 0; };
  return write.key.size() + size(write.before) + size(write.after);
}

void LowerAll(const DesiredState& desired, const std::function<void(std::vector<Write>&)>& take) {
  constexpr size_t kWritesAtATime = 512;
  const State nothing(desired.state.program(), 0);
  const DesiredState empty{nothing, desired.down};
  Differ differ(empty, desired);
  const SharedMap& entities = desired.state.entities();
  for (auto it = entities.Seek(); it.valid() && KindOf(it.key()) <= RecordKind::kNote; it.Next()) {
    differ.Add(it.key(), std::nullopt, it.value());
    if (differ.writes().size() < kWritesAtATime) continue;
    take(differ.Finish());
    differ.writes().clear();
  }
  take(differ.Finish());
}

std::optional<Row> RowFinder::Find(DeviceTableIndex table, BytesView key) {
  const State& state = desired_.state;
  if (const EntityId id = SourceOf(state, (*state.program())[table], key);
      lowered_.insert(id).second) {
    const DesiredState empty{nothing_, desired_.down};
    Differ differ(empty, desired_);
    differ.Add(id, std::nullopt, state.entities().Find(id));
    for (Write& write : differ.writes())
      rows_[{write.table, std::move(write.key)}] = std::move(*write.after);
  }
  const auto found = rows_.find({table, Bytes(key)});
  return found != rows_.end() ? std::optional(found->second) : std::nullopt;
}

}  // namespace interlock
