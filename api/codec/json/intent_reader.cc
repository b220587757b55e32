#include "api/codec/json/intent_reader.h"

#include <algorithm>

#include "api/codec/json/value_reader.h"
#include "api/codec/json/words.h"
#include "model/base/error_part.h"
#include "model/program/names.h"
#include "model/program/spelling.h"
#include "model/program/translation.h"

namespace interlock::json {
namespace {

using Place = Placeholder::Place;

StatusOr<FieldMatch> ReadFieldMatch(const Table& table, Value value, size_t position,
                                    Update& update) {
  const KeyField& field = table.key[position];
  const bool one_value = field.kind == MatchKind::kExact || field.kind == MatchKind::kOptional;
  if (TakePlaceholder(value, Place::kKeyField, position, update)) {
    if (one_value) return FieldMatch{.any = false, .value = ZeroValue(field)};
    if (table.IndexSourceOf(position)) return MatchOnly(field, ZeroValue(field));
    return Invalid(
        "a $name stands only in an exact or optional field, or in one that holds a hit index, and "
        "this one is {}",
        NameOf(field.kind));
  }
  if (value.is_string() && !field.is_string) {
    StatusOr<FieldMatch> match = ParseMatch(field, TextOf(value));
    if (!match.ok()) return InPart(TextOf(value), match.status());
    return match;
  }
  IL_ASSIGN_OR_RETURN(Bytes bytes, ReadValue(field, value));
  if (one_value) return FieldMatch{.any = false, .value = std::move(bytes)};
  return ParseMatch(field, SpellValue(field, bytes));
}

template <typename Id>
StatusOr<Id> ReadId(const Slot& slot, std::string_view what, Place place, size_t position,
                    Update& update) {
  if (TakePlaceholder(slot, place, position, update)) return Id{};
  IL_ASSIGN_OR_RETURN(const uint32_t id, ReadInteger<uint32_t>(slot, what));
  return Id{id};
}

StatusOr<Share> ReadShare(const Program& program, const Slot& weight, const Slot& watch_port) {
  Share share;
  IL_ASSIGN_OR_RETURN(share.weight, ReadInteger<uint32_t>(weight, "weight", 1));
  if (!watch_port) return share;
  const TypePtr& type = program.translation->port_type;
  if (type && type->field.is_string && !TextOf(watch_port).empty()) {
    IL_ASSIGN_OR_RETURN(share.watch_name, ReadValue(type->field, watch_port));
  } else {
    IL_ASSIGN_OR_RETURN(share.watch_port, ReadInteger<uint32_t>(watch_port, "watch_port"));
  }
  return share;
}

StatusOr<GroupMember> ReadGroupMember(const Program& program, Value value, size_t position,
                                      Update& update) {
  std::array<Slot, 3> slots = {value};
  if (value.is_object()) {
    IL_ASSIGN_OR_RETURN(slots,
                        ReadSlots(value, "a group's member", {"id", "weight", "watch_port"}));
  }
  const auto& [id, weight, watch_port] = slots;
  GroupMember member;
  IL_ASSIGN_OR_RETURN(member.id, ReadId<MemberId>(id, "id", Place::kGroupMember, position, update));
  IL_ASSIGN_OR_RETURN(member.share, ReadShare(program, weight, watch_port));
  return member;
}

bool IsAbsentOrEmpty(const Slot& slot) {
  return !slot || (slot->is_object() && slot->get_object().value_unsafe().size() == 0);
}

}  // namespace

template <typename Index, typename Find>
StatusOr<Index> IntentReader::Resolve(const void* scope, std::string_view name, const Find& find) {
  if (const auto known = positions_.find({scope, name}); known != positions_.end()) {
    return static_cast<Index>(known->second);
  }
  StatusOr<Index> found = find(name);
  // NOT_FOUND is for a missing entity or route; a wrong name makes the request itself invalid.
  if (!found.ok()) return InPart(name, Invalid("{}", MessageOf(found.status())));
  positions_.emplace(ScopedName(scope, name), static_cast<size_t>(*found));
  return found;
}

template <typename Fields, typename Find>
Status IntentReader::SortValues(const Slot& object, std::string_view what, const Fields& fields,
                                const Find& find) {
  values_.assign(fields.size(), std::nullopt);
  if (!object) return OkStatus();
  IL_ASSIGN_OR_RETURN(const simdjson::dom::object pairs, ReadObject(object, what));
  for (const auto [name, value] : pairs) {
    IL_ASSIGN_OR_RETURN(const size_t i, Resolve<size_t>(&fields, name, find));
    if (values_[i]) return Invalid("{} has {} twice; give it once", what, fields[i].name);
    values_[i] = value;
  }
  return OkStatus();
}

Status IntentReader::SortKeyValues(const Table& table, const Slot& object, std::string_view what) {
  return SortValues(object, what, table.key,
                    [&](std::string_view name) { return FindKeyField(table, name); });
}

template <typename Owner>
StatusOr<Call> IntentReader::ReadCall(const Owner& owner, const Slot& action, const Slot& params,
                                      Update& update, const Slot& registers) {
  IL_ASSIGN_OR_RETURN(const std::string_view action_name, ReadString(action, "action"));
  const auto find_action = [&](std::string_view name) { return FindAction(program_, owner, name); };
  Call call;
  IL_ASSIGN_OR_RETURN(call.action, Resolve<ActionIndex>(&owner.actions, action_name, find_action));
  if (update.op == Op::kPatch) return call;
  const Action& called = program_[call.action];
  IL_RETURN_IF_ERROR(SortValues(params, "params", called.params,
                                [&](std::string_view name) { return FindParam(called, name); }));
  for (size_t i = 0; i < called.declared(); ++i) {
    const Field& param = called.params[i];
    const StatusOr<Bytes> value = TakePlaceholder(values_[i], Place::kParam, i, update)
                                      ? ZeroValue(param)
                                      : ReadValue(param, values_[i]);
    if (!value.ok()) {
      return At(fmt::format("parameter {} of action {}", param.name, called.name),
                InPart("params", InPart(param.name, value.status())));
    }
    AppendValue(call.params, param, *value);
  }
  if (registers || called.registers > 0) IL_RETURN_IF_ERROR(ReadRegisters(registers, call));
  IL_RETURN_IF_ERROR(Charge(call.params.size()));
  return call;
}

StatusOr<TableIndex> IntentReader::ReadTable(const Slot& name, TableRole role) {
  IL_ASSIGN_OR_RETURN(const std::string_view text,
                      ReadString(name, role == TableRole::kProgram ? "table" : "name"));
  return Resolve<TableIndex>(&kRoleWords[Raw(role)], text, [&](std::string_view sought) {
    return FindTable(program_, sought, role);
  });
}

StatusOr<ProfileIndex> IntentReader::ReadProfile(const Slot& name) {
  IL_ASSIGN_OR_RETURN(const std::string_view text, ReadString(name, "profile"));
  return Resolve<ProfileIndex>(&program_.profiles, text, [&](std::string_view sought) {
    return FindProfile(program_, sought);
  });
}

StatusOr<Bytes> IntentReader::ReadKey(const Table& table, const Slot& match, int32_t priority,
                                      Update& update) {
  IL_RETURN_IF_ERROR(SortKeyValues(table, match, "match"));
  match_.fields.resize(table.key.size());
  match_.priority = priority;
  for (size_t i = 0; i < table.key.size(); ++i) {
    match_.fields[i].any = true;
    if (!values_[i]) continue;
    StatusOr<FieldMatch> field = ReadFieldMatch(table, *values_[i], i, update);
    if (!field.ok()) {
      return At(fmt::format("field {} of table {}", table.key[i].name, table.name),
                InPart("match", InPart(table.key[i].name, field.status())));
    }
    match_.fields[i] = *std::move(field);
  }
  return PackKey(table, match_);
}

StatusOr<std::vector<Bytes>> IntentReader::ReadLookupKey(const Table& table, const Slot& key) {
  IL_RETURN_IF_ERROR(SortKeyValues(table, key, "key"));
  std::vector<Bytes> values;
  for (size_t i = 0; i < table.key.size(); ++i) {
    StatusOr<Bytes> value = ReadValue(table.key[i], values_[i]);
    if (!value.ok()) {
      return At(fmt::format("field {} of the key", table.key[i].name), value.status());
    }
    values.push_back(*std::move(value));
  }
  return values;
}

Status IntentReader::ReadEntry(Value value, Update& update) {
  static constexpr std::string_view kKeys[] = {"table",           "match",
                                               "action",          "params",
                                               "registers",       "member",
                                               "group",           "actions",
                                               "priority",        "default",
                                               "meter",           "learned",
                                               "metadata",        "controller_metadata",
                                               "idle_timeout_ns", "hit_index",
                                               "hit_indexes",     "handle",
                                               "all_indexes"};
  std::array<Slot, std::size(kKeys)> slots;
  IL_RETURN_IF_ERROR(FillSlots(value, "an entry", kKeys, slots));
  const auto& [table_name, match, action, params, registers, member, group, actions, priority_slot,
               flag, meter, learned, metadata, controller_metadata, idle_timeout_ns, hit_index,
               hit_indexes, handle, all_indexes] = slots;
  const bool reserved = update.op == Op::kCommit || update.op == Op::kForget;
  Entry& entry = update.entity.emplace<Entry>();
  IL_ASSIGN_OR_RETURN(entry.table, reserved
                                       ? ReadReservedTable(table_name, action, update.reservation)
                                       : ReadTable(table_name));
  IL_ASSIGN_OR_RETURN(const bool is_default, ReadFlag(flag, "default"));
  IL_ASSIGN_OR_RETURN(const int32_t priority, ReadInteger<int32_t>(priority_slot, "priority", 0));
  if (is_default &&
      (update.op >= Op::kReserve || hit_index || hit_indexes || handle || all_indexes)) {
    return Invalid("a default has no reservation and no hit index; give a match in its place");
  }
  if (is_default && (!IsAbsentOrEmpty(match) || priority != 0)) {
    return Invalid("a default has no match and no priority; leave them out");
  }
  if (!is_default && (!reserved || match || priority_slot)) {
    IL_ASSIGN_OR_RETURN(entry.key, ReadKey(program_[entry.table], match, priority, update));
    IL_RETURN_IF_ERROR(Charge(entry.key.size()));
  }
  if (update.op == Op::kDelete || update.op == Op::kForget) {
    // The name lets the entry's dependents go with it.
    TakePlaceholder(hit_index, Place::kHitIndex, 0, update);
    return OkStatus();
  }

  if (meter) {
    IL_ASSIGN_OR_RETURN(const auto rates, ReadSlots(*meter, "meter", kRateWords));
    IL_ASSIGN_OR_RETURN(entry.meter, ReadRates(rates));
  }
  IL_RETURN_IF_ERROR(ReadIndexKeys(hit_index, hit_indexes, handle, all_indexes, update));
  if (metadata || controller_metadata || idle_timeout_ns) {
    IL_ASSIGN_OR_RETURN(entry.metadata,
                        ReadMetadata(metadata, controller_metadata, idle_timeout_ns));
  }
  IL_ASSIGN_OR_RETURN(entry.learned, ReadFlag(learned, "learned"));
  // A commit that names no action changes the arguments of the reserved one.
  if (update.op == Op::kCommit && !action && !member && !group && !actions)
    return ReadPatch(params, registers, update);
  if (update.op != Op::kPatch)
    return ReadTarget(action, params, registers, member, group, actions, update);
  if (member || group || actions)
    return Invalid("a patch cannot change what an entry names; use modify");
  if (action) {
    IL_ASSIGN_OR_RETURN(entry.target, ReadCall(program_[entry.table], action, {}, update));
  }
  return ReadPatch(params, registers, update);
}

Status IntentReader::ReadTarget(const Slot& action, const Slot& params, const Slot& registers,
                                const Slot& member, const Slot& group, const Slot& actions,
                                Update& update) {
  auto& entry = std::get<Entry>(update.entity);
  const Table& table = program_[entry.table];
  const bool is_default = entry.key.empty() && update.op < Op::kReserve;
  const int targets = (action ? 1 : 0) + (member ? 1 : 0) + (group ? 1 : 0) + (actions ? 1 : 0);
  if (targets > 1 || (targets == 0 && !is_default && update.op < Op::kReserve)) {
    return Invalid(
        "an entry needs exactly one of \"action\", \"member\", \"group\" and \"actions\"");
  }
  // Such a default is read back as NoAction though the table has no action of that name.
  const bool resets =
      is_default && table.initial_default.action == kNoAction && TextOf(action) == kNoActionWord;
  if (action && !resets) {
    IL_ASSIGN_OR_RETURN(entry.target, ReadCall(table, action, params, update, registers));
  } else if (!IsAbsentOrEmpty(params) || !IsAbsentOrEmpty(registers)) {
    return Invalid(
        "the entry has params or registers but no action that takes them; leave them out");
  } else if (member) {
    IL_ASSIGN_OR_RETURN(entry.target,
                        ReadId<MemberId>(member, "member", Place::kTarget, 0, update));
  } else if (group) {
    IL_ASSIGN_OR_RETURN(entry.target, ReadId<GroupId>(group, "group", Place::kTarget, 0, update));
  } else if (actions) {
    IL_ASSIGN_OR_RETURN(entry.target, ReadActionList(table, actions, update));
  }
  return OkStatus();
}

StatusOr<ActionList> IntentReader::ReadActionList(const Table& table, const Slot& actions,
                                                  Update& update) {
  ActionList list;
  const auto read = [&](Value item) -> Status {
    IL_ASSIGN_OR_RETURN(const auto slots, ReadSlots(item, "a listed action",
                                                    {"action", "params", "weight", "watch_port"}));
    ListedAction& listed = list.actions.emplace_back();
    IL_ASSIGN_OR_RETURN(listed.call, ReadCall(table, slots[0], slots[1], update));
    IL_ASSIGN_OR_RETURN(listed.share, ReadShare(program_, slots[2], slots[3]));
    return OkStatus();
  };
  IL_ASSIGN_OR_RETURN(const simdjson::dom::array items, ReadArray(actions, "actions"));
  for (const Value item : items) {
    const size_t position = list.actions.size();
    const size_t placeholders = update.placeholders.size();
    if (const Status status = read(item); !status.ok())
      return At(fmt::format("actions[{}]", position), status);
    for (size_t i = placeholders; i < update.placeholders.size(); ++i)
      update.placeholders[i].item = position;
  }
  return list;
}

Status IntentReader::ReadNote(Value value, Update& update) {
  IL_ASSIGN_OR_RETURN(const auto slots, ReadSlots(value, "a note", {"name", "text"}));
  Note& note = update.entity.emplace<Note>();
  IL_ASSIGN_OR_RETURN(note.name, ReadString(slots[0], "name"));
  if (update.op == Op::kDelete) return OkStatus();
  IL_ASSIGN_OR_RETURN(note.text, ReadString(slots[1], "text"));
  return OkStatus();
}

Status IntentReader::ReadMember(Value value, Update& update) {
  static constexpr std::string_view kKeys[] = {"profile", "id", "action", "params"};
  IL_ASSIGN_OR_RETURN(const auto slots, ReadSlots(value, "a member", kKeys));
  const auto& [profile, id, action, params] = slots;
  Member& member = update.entity.emplace<Member>();
  IL_ASSIGN_OR_RETURN(member.profile, ReadProfile(profile));
  IL_ASSIGN_OR_RETURN(member.id, ReadId<MemberId>(id, "id", Place::kId, 0, update));
  if (update.op == Op::kDelete) return OkStatus();
  if (action || update.op != Op::kPatch) {
    IL_ASSIGN_OR_RETURN(member.call, ReadCall(program_[member.profile], action, params, update));
  }
  return update.op == Op::kPatch ? ReadPatch(params, {}, update) : OkStatus();
}

Status IntentReader::ReadGroup(Value value, Update& update) {
  static constexpr std::string_view kKeys[] = {"profile", "id", "members", "max_size"};
  IL_ASSIGN_OR_RETURN(const auto slots, ReadSlots(value, "a group", kKeys));
  const auto& [profile, id, members, max_size] = slots;
  Group& group = update.entity.emplace<Group>();
  IL_ASSIGN_OR_RETURN(group.profile, ReadProfile(profile));
  IL_ASSIGN_OR_RETURN(group.id, ReadId<GroupId>(id, "id", Place::kId, 0, update));
  if (update.op == Op::kDelete) return OkStatus();
  IL_ASSIGN_OR_RETURN(group.max_size, ReadInteger<uint32_t>(max_size, "max_size", 0));
  if (!members) return OkStatus();
  IL_ASSIGN_OR_RETURN(const simdjson::dom::array list, ReadArray(members, "members"));
  for (const Value item : list) {
    const size_t position = group.members.size();
    const StatusOr<GroupMember> member = ReadGroupMember(program_, item, position, update);
    if (!member.ok()) return At(fmt::format("members[{}]", position), member.status());
    group.members.push_back(*member);
  }
  return OkStatus();
}

Status IntentReader::ReadListed(size_t list, Value value, Update& update) {
  static constexpr std::array kReaders = {
      &IntentReader::ReadMember,       &IntentReader::ReadGroup,
      &IntentReader::ReadEntry,        &IntentReader::ReadMulticastGroup,
      &IntentReader::ReadCloneSession, &IntentReader::ReadMeter,
      &IntentReader::ReadValueSet,     &IntentReader::ReadNote,
      &IntentReader::ReadReservation,  &IntentReader::ReadCheck};
  static_assert(kReaders.size() == std::size(kStateLists));
  update.op = Op::kUpsert;
  return (this->*kReaders[list])(value, update);
}

Status IntentReader::ReadUpdate(Value value, Update& update) {
  static constexpr std::string_view kKeys[] = {
      "op",    "entry",     "member", "group", "multicast_group", "clone_session",
      "meter", "value_set", "note",   "check", "reservation",     "ttl_s"};
  // One for each key from "entry" on.
  static constexpr std::array kReaders = {
      &IntentReader::ReadEntry,          &IntentReader::ReadMember,       &IntentReader::ReadGroup,
      &IntentReader::ReadMulticastGroup, &IntentReader::ReadCloneSession, &IntentReader::ReadMeter,
      &IntentReader::ReadValueSet,       &IntentReader::ReadNote,         &IntentReader::ReadCheck};
  IL_ASSIGN_OR_RETURN(const auto slots, ReadSlots(value, "an update", kKeys));
  IL_ASSIGN_OR_RETURN(const size_t choice, ReadChoice(slots[0], "op", kOpWords));
  update.op = static_cast<Op>(choice);
  const auto reservation_keys = std::span(slots).last<2>();
  IL_RETURN_IF_ERROR(ReadReservationKeys(reservation_keys[0], reservation_keys[1], update));
  const auto things = std::span(slots).subspan<1, kReaders.size()>();
  const auto given = [](const Slot& slot) { return slot.has_value(); };
  const auto count = std::ranges::count_if(things, given);
  if (count == 0 && update.op > Op::kReserve) return OkStatus();
  if (update.op >= Op::kReserve && !things[0]) {
    return Invalid("{} is for entries alone; give an \"entry\"", kOpWords[choice]);
  }
  if (update.op == Op::kPatch && !things[0] && !things[1])
    return Invalid("patch is for entries and members; use modify");
  if (count != 1) {
    return Invalid(
        "an update needs exactly one of \"entry\", \"member\", \"group\", \"multicast_group\", "
        "\"clone_session\", \"meter\", \"value_set\", \"note\" and \"check\"");
  }
  const auto thing = std::ranges::find_if(things, given);
  return (this->*kReaders[thing - things.begin()])(**thing, update);
}

}  // namespace interlock::json
