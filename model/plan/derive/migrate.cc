#include "model/plan/derive/migrate.h"

#include <algorithm>
#include <map>
#include <set>

#include "model/intent/hit_index/hit_indexes.h"
#include "model/intent/hit_index/pending.h"
#include "model/intent/rules.h"
#include "model/intent/slots.h"
#include "model/plan/derive/revert.h"
#include "model/program/builtins.h"
#include "model/program/key_migration.h"
#include "model/program/names.h"
#include "model/program/packing.h"

namespace interlock {
namespace {

// What a number in a key field stands for.
std::string MeaningOf(const Program& program, const Table& table, size_t field) {
  const std::optional<TableIndex> index = table.IndexSourceOf(field);
  if (!index) return "a plain value";
  const Table& source = program[*index];
  return (source.has(IndexPolicy::kFollow) ? "a handle of " : "a hit index of ") + source.name;
}

class Migrator {
 public:
  Migrator(const Program& from, const Program& to) : from_(from), to_(to) {}

  Status operator()(Entry& entry) const {
    const Table& old = from_[entry.table];
    IL_ASSIGN_OR_RETURN(entry.table, FindTable(to_, old.name, old.role));
    IL_RETURN_IF_ERROR(MigrateIndexNames(old, entry));
    IL_RETURN_IF_ERROR(CheckSameProfile(old, entry));
    IL_ASSIGN_OR_RETURN(entry.key, MigrateKey(old, to_[entry.table], entry.key));
    if (auto* list = std::get_if<ActionList>(&entry.target)) {
      for (ListedAction& listed : list->actions)
        IL_RETURN_IF_ERROR(MigrateCall(to_[entry.table], listed.call));
    }
    for (BackupReplica& backup : entry.backups) {
      IL_ASSIGN_OR_RETURN(
          backup.port, MigrateValue(ReplicaPortField(from_), ReplicaPortField(to_), backup.port));
    }
    entry.learned = entry.learned && to_[entry.table].learns;
    auto* call = std::get_if<Call>(&entry.target);
    if (call == nullptr) return OkStatus();
    IL_RETURN_IF_ERROR(MigrateCall(to_[entry.table], *call));
    // Not the stamp of the new program's own default, nor one that a later write can get.
    entry.stamps.assign(to_[call->action].cells.size(), StampAfter(0));
    return OkStatus();
  }

  Status operator()(Member& member) const {
    IL_ASSIGN_OR_RETURN(member.profile, FindProfile(to_, from_[member.profile].name));
    return MigrateCall(to_[member.profile], member.call);
  }

  Status operator()(Group& group) const {
    IL_ASSIGN_OR_RETURN(group.profile, FindProfile(to_, from_[group.profile].name));
    // With another number of slots no flow keeps its slot, so the group is dealt like a new one.
    if (group.slots.size() != SlotCount(to_[group.profile], group.members)) group.slots.clear();
    return OkStatus();
  }

  Status operator()(Note&) const { return OkStatus(); }

 private:
  // The same id in another profile is another member or group. The entry has its new table.
  Status CheckSameProfile(const Table& old, const Entry& entry) const {
    const std::optional<ProfileIndex> profile = to_[entry.table].profile;
    const bool by_id = std::holds_alternative<MemberId>(entry.target) ||
                       std::holds_alternative<GroupId>(entry.target);
    if (!by_id || !profile) return OkStatus();
    const std::string& name = from_[*old.profile].name;
    if (const auto same = FindProfile(to_, name); same.ok() && *same == *profile) return OkStatus();
    return Invalid("it holds an id of profile {}, and would hold one of profile {}", name,
                   to_[*profile].name);
  }

  // The entry has its new table and its old key.
  Status MigrateIndexNames(const Table& old, Entry& entry) const {
    const Table& table = to_[entry.table];
    if (!table.has(IndexPolicy::kFollow)) entry.handle.reset();
    if (entry.key.empty() || (old.index_fields.empty() && table.index_fields.empty()))
      return OkStatus();
    const Match match = UnpackKey(old, entry.key);
    const FieldSet all_indexes = std::exchange(entry.all_indexes, 0);
    for (size_t i = 0; i < old.key.size(); ++i) {
      if (match.fields[i].any) continue;
      IL_ASSIGN_OR_RETURN(const size_t j, FindKeyField(table, old.key[i].name));
      const std::string was = MeaningOf(from_, old, i);
      if (const std::string is = MeaningOf(to_, table, j); was != is)
        return Invalid("field {} held {}, and would hold {}", old.key[i].name, was, is);
      if ((all_indexes & FieldBit(i)) != 0) entry.all_indexes |= FieldBit(j);
    }
    return OkStatus();
  }

  template <typename Owner>
  Status MigrateCall(const Owner& owner, Call& call) const {
    const Action& old = from_[call.action];
    const std::vector<BytesView> old_values = UnpackParams(old, call.params);
    IL_ASSIGN_OR_RETURN(call.action, FindAction(to_, owner, old.name));
    const Action& action = to_[call.action];
    if (action.declared() != old.declared()) {
      return Invalid("action {} has {} parameters in place of {}", action.name, action.declared(),
                     old.declared());
    }
    std::vector<Bytes> values;
    for (size_t j = 0; j < old_values.size() - old.registers; ++j) {
      const Field& param = action.params[action.ParamOf(j)];
      IL_ASSIGN_OR_RETURN(const size_t i, FindParam(old, param.name));
      const BytesView value = old_values[old.repeated == 0 ? i : j];
      IL_ASSIGN_OR_RETURN(values.emplace_back(), MigrateValue(old.params[i], param, value));
    }
    for (const Field& direct : std::span(action.params).last(action.registers)) {
      const StatusOr<size_t> i = FindDirectRegister(old, direct.name);
      IL_ASSIGN_OR_RETURN(values.emplace_back(),
                          MigrateValue(direct, direct, i.ok() ? old_values[*i] : ""));
    }
    call.params = PackParams(action, values);
    return OkStatus();
  }

  const Program& from_;
  const Program& to_;
};

// The keys of the entries that the old program handed over to the controller in this table.
std::set<Bytes> KeysHandedOver(const State& old, const Table& table) {
  std::set<Bytes> keys;
  if (!old.program() || table.const_entries) return keys;
  const auto index = FindTable(*old.program(), table.name);
  if (!index.ok() || (*old.program())[*index].const_entries) return keys;
  const Table& from = (*old.program())[*index];
  for (const InitialEntry& entry : from.initial_entries) {
    if (const auto key = MigrateKey(from, table, entry.key); key.ok()) keys.insert(*key);
  }
  return keys;
}

// A const entry is the new program's own, but it keeps its hit index if that program has it too.
std::optional<Entry> MigrateConstEntry(const Program& from, const Program& to, Entry entry) {
  entry.target = Target();
  if (!from[entry.table].hit_index || !Migrator(from, to)(entry).ok() || !to[entry.table].hit_index)
    return std::nullopt;
  const Call* initial = to[entry.table].InitialCallOf(entry.key);
  if (initial == nullptr) return std::nullopt;
  entry.target = *initial;
  return entry;
}

// Another const entry may get the hit index of one that the new program lacks.
Status CheckNoDependents(const State& old, const Entry& dropped) {
  const Program& program = *old.program();
  if (!program[dropped.table].hit_index) return OkStatus();
  for (const EntityId& id : DependentsOf(old, dropped)) {
    if (program.tables[OwnerOf(id)].const_entries) continue;
    return Invalid("{} names the hit index of {}, which the new program lacks",
                   Describe(program, id), Describe(program, IdOf(dropped)));
  }
  return OkStatus();
}

// Refuses entries whose keys become equal under the new program's masks, as in `f & mask`.
// `old_ids` has those so far, by their new ids.
Status CheckMaskedKey(const Program& from, const Program& to, BytesView old_id,
                      const Entry& carried, std::map<EntityId, EntityId>& old_ids) {
  const auto masked = [](const KeyField& field) { return !field.mask.empty(); };
  if (std::ranges::none_of(to[carried.table].key, masked)) return OkStatus();
  const auto [first, added] = old_ids.try_emplace(IdOf(carried.table, carried.key), old_id);
  if (added) return OkStatus();
  return Invalid("{} and {} would have the same key", Describe(from, first->second),
                 Describe(from, old_id));
}

// Whether the record is the old program's own default but for its cells, and the new one has
// another.
bool IsReplacedDefault(const Program& from, const Program& to, const Entry& entry) {
  const Call& own = from[entry.table].initial_default;
  const auto* call = std::get_if<Call>(&entry.target);
  if (!entry.key.empty() || !from[entry.table].stateful || call == nullptr ||
      call->action != own.action || own.action == kNoAction)
    return false;
  const Action& action = from[own.action];
  std::vector<BytesView> values = UnpackParams(action, call->params);
  const std::vector<BytesView> initial = UnpackParams(action, own.params);
  for (const size_t cell : action.cells) values[cell] = initial[cell];
  Entry carried{entry.table, {}, own};
  return values == initial && (!Migrator(from, to)(carried).ok() ||
                               carried.target != Target(to[carried.table].initial_default));
}

// Whether the record is a default whose action was the old program's choice.
bool TakesNewDefault(const Program& from, const Program& to, const Entry& entry) {
  const Table& table = from[entry.table];
  const bool only_rates = entry.key.empty() && entry.meter && entry.metadata == Metadata() &&
                          !table.stateful && entry.target == Target(table.initial_default);
  return only_rates || entry.target == Target(Call()) || IsConstDefault(from, entry) ||
         IsReplacedDefault(from, to, entry);
}

// The program gives a const entry its arguments, and so its cells start again.
void ForgetConstCells(const Program& program, Entry& entry) {
  const Table& table = program[entry.table];
  if (!table.const_entries || !table.stateful) return;
  if (const Call* initial = table.InitialCallOf(entry.key)) entry.target = *initial;
}

// The members and groups of action lists, for the entries to find again. Ids that were dealt anew
// would lead a device's packets to other entries' actions while it is rewritten. If one does not
// fit, the entry's own refusal tells the controller more.
std::vector<Update> MigrateAutomatic(const State& old, const Program& to) {
  std::vector<Update> updates;
  std::map<std::pair<ProfileIndex, MemberId>, Call> calls;
  const Bytes first(1, static_cast<char>(RecordKind::kAutomaticMember));
  for (auto it = old.entities().Seek(first); it.valid() && IsAutomatic(it.key()); it.Next()) {
    Entity entity = Decode(it.key(), it.value());
    auto* member = std::get_if<Member>(&entity);
    if (member != nullptr && member->id == kFallbackMember) continue;
    if (!std::visit(Migrator(*old.program(), to), entity).ok()) return {};
    const Profile& was = old.program()->profiles[OwnerOf(it.key())];
    const Profile& is = to.profiles[OwnerOf(IdOf(entity))];
    if (is.last_member_id < was.last_member_id || is.last_group_id < was.last_group_id ||
        !is.selector)
      return {};
    if (member != nullptr) {
      calls[{member->profile, member->id}] = member->call;
    } else {
      auto& group = std::get<Group>(entity);
      std::vector<ListedAction> actions;
      actions.reserve(group.members.size());
      for (const auto& [id, share] : group.members)
        actions.push_back({calls.at({group.profile, id}), share});
      group.list = EncodeList(actions);
    }
    updates.push_back({Op::kUpsert, std::move(entity)});
  }
  return updates;
}

}  // namespace

std::vector<Entry> InitialEntries(const State& old, const Program& program) {
  std::vector<Entry> entries;
  for (size_t i = 0; i < program.tables.size(); ++i) {
    const Table& table = program.tables[i];
    const std::set<Bytes> handed_over = KeysHandedOver(old, table);
    uint64_t insert_order = 0;
    for (const InitialEntry& initial : table.initial_entries) {
      if (handed_over.contains(initial.key)) continue;
      entries.push_back({static_cast<TableIndex>(i), initial.key, initial.call,
                         table.prioritised ? ++insert_order : 0});
    }
  }
  return entries;
}

StatusOr<std::vector<Update>> MigrateIntent(const State& old, const Program& program,
                                            Footprint footprint) {
  std::vector<Update> updates = MigrateAutomatic(old, program);
  std::map<EntityId, EntityId> old_ids;
  for (auto it = old.entities().Seek(); it.valid(); it.Next()) {
    if (!IsEntity(it.key()) || IsAutomatic(it.key())) continue;
    const Program& from = *old.program();
    Update update{Op::kUpsert, Decode(it.key(), it.value())};
    auto* entry = std::get_if<Entry>(&update.entity);
    if (entry != nullptr && TakesNewDefault(from, program, *entry)) {
      if (!entry->meter && entry->target != Target(Call())) continue;
      entry->target = Target();
      entry->stamps.clear();
    }
    if (entry != nullptr) update.addresses = HitIndexesOf(old, *entry);
    if (entry != nullptr) ForgetConstCells(from, *entry);
    if (entry != nullptr && !entry->key.empty() && from[entry->table].const_entries &&
        !entry->meter) {
      std::optional<Entry> kept = MigrateConstEntry(from, program, *entry);
      if (!kept) {
        IL_RETURN_IF_ERROR(CheckNoDependents(old, *entry));
        continue;
      }
      *entry = *std::move(kept);
    } else if (const Status status = std::visit(Migrator(from, program), update.entity);
               !status.ok()) {
      return At(Describe(from, it.key()), status);
    }
    if (entry != nullptr)
      IL_RETURN_IF_ERROR(CheckMaskedKey(from, program, it.key(), *entry, old_ids));
    if (entry != nullptr && !program[entry->table].hit_index) update.addresses.clear();
    if (entry != nullptr && entry->reservation) {
      update.op = Op::kReserve;
      update.reservation = entry->reservation->id;
    }
    IL_RETURN_IF_ERROR(footprint.AddRows(1, DataBytes(update.entity)));
    updates.push_back(std::move(update));
  }
  SortByInsertOrder(updates);
  return updates;
}

Transaction StaleRangeRepair(const State& state) {
  Transaction repair{.program = state.program(), .mode = Mode::kAny, .replays = true};
  for (const RecordKind kind : {RecordKind::kGroup, RecordKind::kAutomaticGroup}) {
    const Bytes prefix(1, static_cast<char>(kind));
    for (auto it = state.entities().Seek(prefix); it.within(prefix); it.Next()) {
      if (state.program()->profiles[OwnerOf(it.key())].layout == Layout::kRanges) continue;
      auto group = std::get<Group>(Decode(it.key(), it.value()));
      if (group.first_slot != 0) repair.updates.push_back({Op::kUpsert, std::move(group)});
    }
  }
  return repair;
}

void MigrateRecords(const State& old, Edit& edit) {
  if (!old.program()) return;
  const Edit reader(old, 0);
  const auto carry = [&](Serial serial, TableIndex from, TableIndex to) {
    if (const uint64_t last = reader.Last(serial, from); last != 0) edit.SetLast(serial, last, to);
  };
  for (const Serial serial : {Serial::kReservations, Serial::kMoves, Serial::kPendings})
    carry(serial, {}, {});
  for (const TableIndex from : old.program()->indexed_tables) {
    if (const auto to = FindTable(edit.program(), (*old.program())[from].name); to.ok())
      carry(Serial::kHandles, from, *to);
  }
  const Bytes prefix = IdPrefix(RecordKind::kPending, 0);
  for (auto it = old.entities().Seek(prefix); it.within(prefix); it.Next()) {
    Pending pending = DecodePending(it.key(), it.value());
    if (pending.phase == Pending::Phase::kWaiting) {
      pending = {
          .id = pending.id,
          .phase = Pending::Phase::kFailed,
          .error = Aborted("a new program was loaded while the transaction waited; send it again")};
    }
    edit.Put(IdOf(pending.id), EncodePending(pending));
  }
}

}  // namespace interlock
