// The calls for entries and defaults.
#include "api/thrift/method.h"
#include "api/thrift/values.h"
#include "model/intent/rules.h"
#include "model/program/names.h"

namespace interlock::thrift {
namespace {

// What a call takes a table to be.
enum class Needs : uint8_t { kActions, kMembers, kGroups };

StatusOr<TableIndex> TableThat(const Config& config, Name name, Needs needs) {
  IL_ASSIGN_OR_RETURN(const TableIndex index, TableNamed(config, name));
  const Table& table = config.program()[index];
  const char* lack = nullptr;
  if (needs == Needs::kActions) {
    if (table.profile) lack = "has an action profile; use the bm_mt_indirect calls";
  } else if (!table.profile) {
    lack = "has no action profile";
  } else if (needs == Needs::kGroups && !config.program()[*table.profile].selector) {
    lack = "has no selector, and so no groups";
  }
  if (lack == nullptr) return index;
  return Refuse("WRONG_TABLE_TYPE", fmt::format("table {} {}", table.name, lack));
}

Status CheckMutable(const Table& table) {
  if (!table.const_entries) return OkStatus();
  return Refuse(
      "IMMUTABLE_TABLE_ENTRIES",
      fmt::format("the entries of {} are const; change them in the P4 program", table.name));
}

// An entry that has its table and its target, and no key yet.
StatusOr<Entry> WithAction(Config& config, Name table, Name action, const Strings& data) {
  IL_ASSIGN_OR_RETURN(const TableIndex index, TableThat(config, table, Needs::kActions));
  const Program& program = config.program();
  IL_ASSIGN_OR_RETURN(Call call,
                      ReadCall(program, FindAction(program, program[index], action), data));
  return Entry{.table = index, .target = std::move(call)};
}

// The same, with a member or a group.
StatusOr<Entry> WithHandle(Config& config, Name table, Needs needs, int32_t handle) {
  IL_ASSIGN_OR_RETURN(const TableIndex index, TableThat(config, table, needs));
  const ProfileIndex profile = *config.program()[index].profile;
  Handled& things = needs == Needs::kGroups ? config.Groups(profile) : config.Members(profile);
  IL_ASSIGN_OR_RETURN(const EntityId id, things.IdAt(handle));
  things.Pin(config.batch());
  const uint64_t number = ReadNumber(id.substr(kIdPrefixBytes));
  if (needs == Needs::kMembers)
    return Entry{.table = index, .target = static_cast<MemberId>(number)};
  return Entry{.table = index, .target = static_cast<GroupId>(number)};
}

// As in bmv2, only a default may be given an empty group.
Status CheckGroupOf(const Config& config, const Entry& entry) {
  const auto* group = std::get_if<GroupId>(&entry.target);
  if (group == nullptr) return OkStatus();
  const EntityId id = IdOf(*config.program()[entry.table].profile, *group);
  if (GroupHasMembers(*config.state().entities().Find(id))) return OkStatus();
  return Refuse("EMPTY_GRP", "the group is empty; give it a member first");
}

StatusOr<int32_t> InsertEntry(Config& config, StatusOr<Entry> entry, const MatchParams& params,
                              const EntryOptions& options) {
  IL_RETURN_IF_ERROR(entry.status());
  const Table& table = config.program()[entry->table];
  IL_RETURN_IF_ERROR(CheckMutable(table));
  IL_RETURN_IF_ERROR(CheckGroupOf(config, *entry));
  IL_ASSIGN_OR_RETURN(bmv2::EntryKey key, ReadKey(table, params, options));
  entry->key = std::move(key.packed);
  const EntityId id = IdOf(entry->table, entry->key);
  Handled& entries = config.Entries(entry->table);
  if (const std::optional<int32_t> twin = entries.Find(id)) {
    if (!config.FindEntry(id)->learned)
      return Refuse("DUPLICATE_ENTRY",
                    fmt::format("entry {} of {} has this key", *twin, table.name));
    IL_RETURN_IF_ERROR(entries.Delete(config.batch(), *twin));
  }
  return entries.Insert(config.batch(), *std::move(entry), std::move(key.slot.typed_prefix));
}

Status Retarget(Config& config, StatusOr<Entry> wanted, int32_t handle) {
  IL_RETURN_IF_ERROR(wanted.status());
  IL_RETURN_IF_ERROR(CheckMutable(config.program()[wanted->table]));
  IL_RETURN_IF_ERROR(CheckGroupOf(config, *wanted));
  IL_ASSIGN_OR_RETURN(Entry entry, EntryAt(config, wanted->table, handle));
  entry.target = std::move(wanted->target);
  entry.learned = false;
  config.batch().Send(Op::kModify, std::move(entry));
  return OkStatus();
}

Status ChangeDefault(Config& config, StatusOr<Entry> entry) {
  IL_RETURN_IF_ERROR(entry.status());
  if (IsConstDefault(config.program(), *entry))
    return Refuse("DEFAULT_ENTRY_IS_CONST", "the default is const; change it in the P4 program");
  if (const auto old = config.FindEntry(IdOf(entry->table, {}))) entry->meter = old->meter;
  config.batch().Send(Op::kModify, *std::move(entry));
  return OkStatus();
}

void RestoreDefault(Config& config, TableIndex table) {
  if (config.state().entities().Find(IdOf(table, {})))
    config.batch().Send(Op::kModify, Entry{table});
}

StatusOr<int32_t> AddEntry(Switch& sw, Name table, const MatchParams& key, Name action,
                           const Strings& data, const EntryOptions& options) {
  return InsertEntry(sw.config(), WithAction(sw.config(), table, action, data), key, options);
}

Status ModifyEntry(Switch& sw, Name table, int32_t handle, Name action, const Strings& data) {
  return Retarget(sw.config(), WithAction(sw.config(), table, action, data), handle);
}

Status SetDefaultAction(Switch& sw, Name table, Name action, const Strings& data) {
  return ChangeDefault(sw.config(), WithAction(sw.config(), table, action, data));
}

template <Needs kNeeds>
StatusOr<int32_t> AddIndirect(Switch& sw, Name table, const MatchParams& key, int32_t target,
                              const EntryOptions& options) {
  return InsertEntry(sw.config(), WithHandle(sw.config(), table, kNeeds, target), key, options);
}

template <Needs kNeeds>
Status ModifyIndirect(Switch& sw, Name table, int32_t handle, int32_t target) {
  return Retarget(sw.config(), WithHandle(sw.config(), table, kNeeds, target), handle);
}

template <Needs kNeeds>
Status SetIndirectDefault(Switch& sw, Name table, int32_t target) {
  return ChangeDefault(sw.config(), WithHandle(sw.config(), table, kNeeds, target));
}

template <Needs kNeeds>
Status ResetDefault(Switch& sw, Name name) {
  IL_ASSIGN_OR_RETURN(const TableIndex table, TableThat(sw.config(), name, kNeeds));
  RestoreDefault(sw.config(), table);
  return OkStatus();
}

template <Needs kNeeds>
Status DeleteEntry(Switch& sw, Name name, int32_t handle) {
  Config& config = sw.config();
  IL_ASSIGN_OR_RETURN(const TableIndex table, TableThat(config, name, kNeeds));
  IL_RETURN_IF_ERROR(CheckMutable(config.program()[table]));
  return config.Entries(table).Delete(config.batch(), handle);
}

// bmv2 takes either kind of table in both calls, and reads the timeout without a sign.
Status SetEntryTimeout(Switch& sw, Name name, int32_t handle, int32_t timeout_ms) {
  Config& config = sw.config();
  IL_ASSIGN_OR_RETURN(const TableIndex table, TableNamed(config, name));
  if (!config.program()[table].idles)
    return Refuse("AGEING_DISABLED", fmt::format("table {} lacks support_timeout", name));
  IL_ASSIGN_OR_RETURN(Entry entry, EntryInSlot(config, table, handle));
  const std::chrono::milliseconds timeout(static_cast<uint32_t>(timeout_ms));
  entry.metadata.idle_timeout_ns = std::chrono::nanoseconds(timeout).count();
  if (!sw.staged) sw.ageing.RestartTimeout(config.state(), IdOf(table, entry.key));
  config.batch().Send(Op::kModify, std::move(entry));
  return OkStatus();
}

Status ClearEntries(Switch& sw, Name name, bool resets_default) {
  Config& config = sw.config();
  IL_ASSIGN_OR_RETURN(const TableIndex table, TableNamed(config, name));
  IL_RETURN_IF_ERROR(CheckMutable(config.program()[table]));
  config.Entries(table).Clear(config.batch());
  if (resets_default) RestoreDefault(config, table);
  return OkStatus();
}

// Starts a call that shows handles.
StatusOr<TableIndex> TableToShow(Config& config, Name name) {
  IL_ASSIGN_OR_RETURN(const TableIndex table, TableNamed(config, name));
  config.batch().only_reads = true;
  config.Entries(table).Pin(config.batch());
  return table;
}

ActionEntry ShowTarget(Config& config, const Entry& entry) {
  const Program& program = config.program();
  const std::optional<ProfileIndex> profile = program[entry.table].profile;
  if (const auto* call = std::get_if<Call>(&entry.target)) {
    if (profile || call->action == kNoAction) return {};
    return {ActionEntry::kActionData, program[call->action].name, ShowArguments(program, *call)};
  }
  const auto handle = [&](Handled& things, auto id) {
    things.Pin(config.batch());
    return things.Find(IdOf(*profile, id));
  };
  if (const auto* member = std::get_if<MemberId>(&entry.target))
    return {.type = ActionEntry::kMember, .member = handle(config.Members(*profile), *member)};
  if (const auto* group = std::get_if<GroupId>(&entry.target))
    return {.type = ActionEntry::kGroup, .group = handle(config.Groups(*profile), *group)};
  // The group of an action list is the daemon's own, and has no handle.
  if (std::holds_alternative<ActionList>(entry.target))
    return {.type = ActionEntry::kGroup, .group = -1};
  return {};
}

StatusOr<TableEntry> ShowEntry(Switch& sw, TableIndex table, int32_t handle) {
  Config& config = sw.config();
  IL_ASSIGN_OR_RETURN(const Entry entry, EntryAt(config, table, handle));
  TableEntry shown{.handle = handle, .action = ShowTarget(config, entry)};
  ShowKey(config.program()[table], entry.key, config.Entries(table).SlotOf(handle), shown);
  if (const std::chrono::nanoseconds timeout(entry.metadata.idle_timeout_ns); timeout.count() > 0) {
    shown.life = {
        static_cast<int32_t>(std::chrono::ceil<std::chrono::milliseconds>(timeout).count()),
        static_cast<int32_t>(sw.ageing.IdleTime(config, entry).count())};
  }
  return shown;
}

StatusOr<int64_t> CountEntries(Switch& sw, Name name) {
  IL_ASSIGN_OR_RETURN(const TableIndex table, TableToShow(sw.config(), name));
  return sw.config().Entries(table).size();
}

StatusOr<std::vector<TableEntry>> GetEntries(Switch& sw, Name name) {
  IL_ASSIGN_OR_RETURN(const TableIndex table, TableToShow(sw.config(), name));
  std::vector<TableEntry> entries;
  entries.reserve(sw.config().Entries(table).size());
  for (const int32_t handle : sw.config().Entries(table).List()) {
    IL_ASSIGN_OR_RETURN(entries.emplace_back(), ShowEntry(sw, table, handle));
  }
  return entries;
}

StatusOr<TableEntry> GetEntry(Switch& sw, Name name, int32_t handle) {
  IL_ASSIGN_OR_RETURN(const TableIndex table, TableToShow(sw.config(), name));
  return ShowEntry(sw, table, handle);
}

StatusOr<ActionEntry> GetDefault(Switch& sw, Name name) {
  Config& config = sw.config();
  IL_ASSIGN_OR_RETURN(const TableIndex table, TableNamed(config, name));
  config.batch().only_reads = true;
  std::optional<Entry> entry = config.FindEntry(IdOf(table, {}));
  if (!entry || entry->target == Target())
    entry = {.table = table, .target = config.program()[table].initial_default};
  return ShowTarget(config, *entry);
}

StatusOr<TableEntry> GetEntryFromKey(Switch& sw, Name name, const MatchParams& params,
                                     const EntryOptions& options) {
  if (params.empty()) {
    IL_ASSIGN_OR_RETURN(ActionEntry action, GetDefault(sw, name));
    return TableEntry{.action = std::move(action)};
  }
  Config& config = sw.config();
  IL_ASSIGN_OR_RETURN(const TableIndex table, TableToShow(config, name));
  IL_ASSIGN_OR_RETURN(const bmv2::EntryKey key, ReadKey(config.program()[table], params, options));
  const std::optional<int32_t> handle = config.Entries(table).Find(IdOf(table, key.packed));
  if (!handle) return Refuse("BAD_MATCH_KEY", fmt::format("no entry of {} has this key", name));
  return ShowEntry(sw, table, *handle);
}

}  // namespace

Methods TableMethods() {
  const auto method = [](std::string_view name, auto function) {
    return InContext(name, Exception::kTable, function);
  };
  return {
      method("bm_mt_get_num_entries", CountEntries),
      method("bm_mt_clear_entries", ClearEntries),
      method("bm_mt_add_entry", AddEntry),
      method("bm_mt_set_default_action", SetDefaultAction),
      method("bm_mt_reset_default_entry", ResetDefault<Needs::kActions>),
      method("bm_mt_delete_entry", DeleteEntry<Needs::kActions>),
      method("bm_mt_modify_entry", ModifyEntry),
      method("bm_mt_set_entry_ttl", SetEntryTimeout),
      method("bm_mt_indirect_add_entry", AddIndirect<Needs::kMembers>),
      method("bm_mt_indirect_modify_entry", ModifyIndirect<Needs::kMembers>),
      method("bm_mt_indirect_delete_entry", DeleteEntry<Needs::kMembers>),
      method("bm_mt_indirect_set_entry_ttl", SetEntryTimeout),
      method("bm_mt_indirect_set_default_member", SetIndirectDefault<Needs::kMembers>),
      method("bm_mt_indirect_reset_default_entry", ResetDefault<Needs::kMembers>),
      method("bm_mt_indirect_ws_add_entry", AddIndirect<Needs::kGroups>),
      method("bm_mt_indirect_ws_modify_entry", ModifyIndirect<Needs::kGroups>),
      method("bm_mt_indirect_ws_set_default_group", SetIndirectDefault<Needs::kGroups>),
      method("bm_mt_get_entries", GetEntries),
      method("bm_mt_get_entry", GetEntry),
      method("bm_mt_get_default_entry", GetDefault),
      method("bm_mt_get_entry_from_key", GetEntryFromKey),
  };
}

}  // namespace interlock::thrift
