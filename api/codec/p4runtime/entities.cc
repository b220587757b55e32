#include "api/codec/p4runtime/entities.h"

#include <algorithm>

#include "api/codec/p4runtime/builtins.h"
#include "api/codec/p4runtime/matches.h"
#include "model/program/translation.h"
#include "model/text/text.h"

namespace interlock::p4wire {
namespace {

using ActionSet = p4::v1::ActionProfileActionSet;

const Field kWatchedPort{.name = "watch_port", .bits = 32};

const p4::v1::Action::Param* FindArgument(const p4::v1::Action& given, size_t position,
                                          uint32_t id) {
  const auto likely = static_cast<int>(position);
  if (likely < given.params_size() && given.params(likely).param_id() == id)
    return &given.params(likely);
  for (const p4::v1::Action::Param& param : given.params()) {
    if (param.param_id() == id) return &param;
  }
  return nullptr;
}

Status ReadCall(const Catalog& catalog, const p4::v1::Action& given, Call& call) {
  IL_ASSIGN_OR_RETURN(call.action, catalog.FindAction(given.action_id()));
  const Action& action = (*catalog.program())[call.action];
  for (size_t i = 0; i < action.declared(); ++i) {
    const Field& field = action.params[i];
    const p4::v1::Action::Param* param = FindArgument(given, i, field.id);
    if (param == nullptr)
      return Invalid("action {} lacks parameter {}; give its value", action.name, field.name);
    const StatusOr<Bytes> value = ReadValue(field, param->value());
    if (!value.ok())
      return At(fmt::format("parameter {} of action {}", field.name, action.name), value.status());
    AppendValue(call.params, field, *value);
  }
  if (static_cast<size_t>(given.params_size()) != action.declared()) {
    return Invalid("action {} has {} parameters, not {}; give each of its own once", action.name,
                   action.declared(), given.params_size());
  }
  for (const Field& direct : std::span(action.params).last(action.registers))
    call.params.append(direct.bytes(), '\0');
  return OkStatus();
}

void WriteCall(const Program& program, const Call& call, p4::v1::Action& out) {
  const Action& action = program[call.action];
  out.set_action_id(action.id);
  const std::vector<BytesView> values = UnpackParams(action, call.params);
  for (size_t i = 0; i < action.declared(); ++i) {
    p4::v1::Action::Param& param = *out.add_params();
    param.set_param_id(action.params[i].id);
    param.mutable_value()->assign(Canonical(action.params[i], values[i]));
  }
}

// Where ports are strings, bytes that are no text are still a number.
bool IsPortName(const Profile& profile, BytesView port) {
  return profile.port_type && profile.port_type->field.is_string &&
         static_cast<uint8_t>(port[0]) >= ' ' && IsIntactUtf8(port);
}

// `Item` is a group's member or an action of a set.
template <typename Item>
StatusOr<Share> ReadShare(const Profile& profile, const Item& given) {
  if (profile.weights_disallowed && given.weight() != 0)
    return Invalid("profile {} allows no weights; leave them out", profile.name);
  if (!profile.weights_disallowed && given.weight() < 1)
    return Invalid("profile {}: a weight is {}; use 1 or more", profile.name, given.weight());
  Share share{static_cast<uint32_t>(std::max(given.weight(), 1))};
  if (given.has_watch()) share.watch_port = static_cast<uint32_t>(given.watch());
  if (given.watch_port().empty()) return share;
  const bool named = IsPortName(profile, given.watch_port());
  const StatusOr<Bytes> port =
      ReadValue(named ? profile.port_type->field : kWatchedPort, given.watch_port());
  if (!port.ok()) return At(fmt::format("profile {}: watch_port", profile.name), port.status());
  if (named) {
    share.watch_name = *port;
  } else {
    share.watch_port = ReadNumber(*port);
  }
  return share;
}

template <typename Item>
void WriteShare(const Profile& profile, const Share& share, bool as_number, Item& out) {
  if (!profile.weights_disallowed) out.set_weight(static_cast<int32_t>(share.weight));
  if (!share.watch_name.empty()) return out.set_watch_port(share.watch_name);
  if (!share.watch_port) return;
  if (as_number) return out.set_watch(static_cast<int32_t>(*share.watch_port));
  const Bytes port = WriteValue(kWatchedPort, NumberBytes(*share.watch_port, kWatchedPort.bytes()));
  const bool misleads = IsPortName(profile, port) && profile.port_type->here;
  out.set_watch_port(misleads ? std::to_string(*share.watch_port) : port);
}

ActionSet::SizeSemantics SemanticsOf(const Profile& profile) {
  return profile.size_counts_members ? ActionSet::SUM_OF_MEMBERS : ActionSet::SUM_OF_WEIGHTS;
}

Status CheckSetOptions(const Profile& profile, const ActionSet& set) {
  if (set.action_selection_mode() != 0 && set.action_selection_mode() != ActionSet::HASH)
    return Unimplemented("profile {} selects by hash; leave the selection mode out", profile.name);
  if (set.size_semantics() != 0 && set.size_semantics() != SemanticsOf(profile))
    return Unimplemented("profile {} has other size semantics; leave them out", profile.name);
  if (set.has_group_action())
    return Unimplemented("profile {}: group_action is not supported; leave it out", profile.name);
  return OkStatus();
}

Status ReadActionSet(const Catalog& catalog, const Table& table, const ActionSet& set,
                     Entry& entry) {
  const Program& program = *catalog.program();
  if (!table.profile || !program[*table.profile].selector)
    return Invalid("table {} has no selector, so it takes no action set", table.name);
  const Profile& profile = program[*table.profile];
  IL_RETURN_IF_ERROR(CheckSetOptions(profile, set));
  entry.metadata.names_selection_mode = set.action_selection_mode() != 0;
  entry.metadata.names_size_semantics = set.size_semantics() != 0;
  std::vector<ListedAction>& actions = entry.target.emplace<ActionList>().actions;
  const size_t count = set.action_profile_actions_size();
  actions.reserve(count);
  int64_t size = 0;
  for (const p4::v1::ActionProfileAction& given : set.action_profile_actions()) {
    if (given.has_watch()) MarkSpelling(entry.metadata.port_spellings, actions.size(), count);
    ListedAction& listed = actions.emplace_back();
    IL_RETURN_IF_ERROR(ReadCall(catalog, given.action(), listed.call));
    IL_ASSIGN_OR_RETURN(listed.share, ReadShare(profile, given));
    size += profile.size_counts_members ? 1 : listed.share.weight;
  }
  if (profile.max_group_size == 0 || size <= profile.max_group_size) return OkStatus();
  return Invalid("the action set has size {}, but profile {} allows {}; make it smaller", size,
                 profile.name, profile.max_group_size);
}

Status ReadTarget(const Catalog& catalog, const Table& table, const p4::v1::TableAction& given,
                  Entry& entry) {
  if (given.has_action()) return ReadCall(catalog, given.action(), entry.target.emplace<Call>());
  if (given.has_action_profile_action_set())
    return ReadActionSet(catalog, table, given.action_profile_action_set(), entry);
  if (given.has_action_profile_member_id())
    entry.target = MemberId{given.action_profile_member_id()};
  if (given.has_action_profile_group_id()) entry.target = GroupId{given.action_profile_group_id()};
  return OkStatus();
}

// A default without an action is read as NoAction, even in a table that does not list that.
bool NamesUnlistedNoAction(const Catalog& catalog, const Table& table,
                           const p4::v1::TableAction& given) {
  const uint32_t id = given.action().action_id();
  const auto listed = [&](const auto& each) { return (*catalog.program())[each.action].id == id; };
  return id != 0 && id == catalog.no_action_id() && table.initial_default.action == kNoAction &&
         std::ranges::none_of(table.actions, listed);
}

void WriteTarget(const Program& program, const Entry& entry, p4::v1::TableEntry& out) {
  if (const auto* call = std::get_if<Call>(&entry.target)) {
    if (call->action != kNoAction && program[call->action].id != 0)
      WriteCall(program, *call, *out.mutable_action()->mutable_action());
  } else if (const auto* member = std::get_if<MemberId>(&entry.target)) {
    out.mutable_action()->set_action_profile_member_id(Raw(*member));
  } else if (const auto* group = std::get_if<GroupId>(&entry.target)) {
    out.mutable_action()->set_action_profile_group_id(Raw(*group));
  } else if (const auto* list = std::get_if<ActionList>(&entry.target)) {
    ActionSet& set = *out.mutable_action()->mutable_action_profile_action_set();
    const Profile& profile = program[program[entry.table].profile.value()];
    if (entry.metadata.names_selection_mode) set.set_action_selection_mode(ActionSet::HASH);
    if (entry.metadata.names_size_semantics) set.set_size_semantics(SemanticsOf(profile));
    for (size_t i = 0; i < list->actions.size(); ++i) {
      p4::v1::ActionProfileAction& item = *set.add_action_profile_actions();
      WriteCall(program, list->actions[i].call, *item.mutable_action());
      WriteShare(profile, list->actions[i].share, HasSpelling(entry.metadata.port_spellings, i),
                 item);
    }
  }
}

void WriteTableEntry(const Program& program, const Entry& entry, p4::v1::TableEntry& out,
                     bool id_only) {
  WriteKey(program[entry.table], entry.key, out);
  if (id_only) return;
  WriteTarget(program, entry, out);
  if (entry.meter) WriteRates(*entry.meter, *out.mutable_meter_config());
  if (!entry.metadata.opaque.empty()) out.set_metadata(entry.metadata.opaque);
  out.set_controller_metadata(entry.metadata.controller_metadata);
  out.set_idle_timeout_ns(entry.metadata.idle_timeout_ns);
}

StatusOr<Entity> ReadMember(const Catalog& catalog, const p4::v1::ActionProfileMember& given,
                            bool id_only) {
  Member member{.id = MemberId{given.member_id()}};
  IL_ASSIGN_OR_RETURN(member.profile, catalog.FindProfile(given.action_profile_id()));
  if (id_only) return member;
  if (!given.has_action()) return Invalid("member {} needs an action", given.member_id());
  IL_RETURN_IF_ERROR(ReadCall(catalog, given.action(), member.call));
  return member;
}

StatusOr<Entity> ReadGroup(const Catalog& catalog, const p4::v1::ActionProfileGroup& given,
                           bool id_only) {
  Group group{.id = GroupId{given.group_id()}};
  IL_ASSIGN_OR_RETURN(group.profile, catalog.FindProfile(given.action_profile_id()));
  if (id_only) return group;
  if (given.max_size() < 0)
    return Invalid("group {}: max_size is negative; use 0 or more", given.group_id());
  group.max_size = given.max_size();
  group.members.reserve(given.members_size());
  for (const p4::v1::ActionProfileGroup::Member& member : given.members()) {
    if (member.has_watch())
      MarkSpelling(group.port_spellings, group.members.size(), given.members_size());
    IL_ASSIGN_OR_RETURN(const Share share, ReadShare((*catalog.program())[group.profile], member));
    group.members.push_back({MemberId{member.member_id()}, share});
  }
  return group;
}

void WriteGroup(const Profile& profile, const Group& group, p4::v1::ActionProfileGroup& out,
                bool id_only) {
  out.set_action_profile_id(profile.id);
  out.set_group_id(Raw(group.id));
  if (id_only) return;
  out.set_max_size(static_cast<int32_t>(std::min<uint32_t>(group.max_size, INT32_MAX)));
  for (size_t i = 0; i < group.members.size(); ++i) {
    p4::v1::ActionProfileGroup::Member& member = *out.add_members();
    member.set_member_id(Raw(group.members[i].id));
    WriteShare(profile, group.members[i].share, HasSpelling(group.port_spellings, i), member);
  }
}

}  // namespace

Status ReadTableEntry(const Catalog& catalog, const p4::v1::TableEntry& given, bool id_only,
                      Entry& entry) {
  IL_ASSIGN_OR_RETURN(entry.table, catalog.FindTable(given.table_id()));
  const Table& table = (*catalog.program())[entry.table];
  IL_ASSIGN_OR_RETURN(entry.key, ReadKey(table, given));
  if (id_only) return OkStatus();
  if (!entry.key.empty() || !NamesUnlistedNoAction(catalog, table, given.action()))
    IL_RETURN_IF_ERROR(ReadTarget(catalog, table, given.action(), entry));
  if (given.has_meter_counter_data()) {
    if (!table.direct_meter)
      return Invalid("table {} has no direct meter; leave meter_counter_data out", table.name);
    IL_RETURN_IF_ERROR(CheckColourReset(given.meter_counter_data()));
  }
  if (given.has_meter_config()) {
    IL_ASSIGN_OR_RETURN(entry.meter, ReadRates(table, given.meter_config()));
  }
  if (given.idle_timeout_ns() < 0)
    return Invalid("table {}: idle_timeout_ns is negative; use 0 or more", table.name);
  if (!given.metadata().empty()) entry.metadata.opaque = given.metadata();
  entry.metadata.controller_metadata = given.controller_metadata();
  entry.metadata.idle_timeout_ns = given.idle_timeout_ns();
  return OkStatus();
}

StatusOr<Entity> ReadEntity(const Catalog& catalog, const p4::v1::Entity& entity, bool id_only) {
  switch (entity.entity_case()) {
    case p4::v1::Entity::kTableEntry: {
      Entry entry;
      IL_RETURN_IF_ERROR(ReadTableEntry(catalog, entity.table_entry(), id_only, entry));
      return entry;
    }
    case p4::v1::Entity::kActionProfileMember:
      return ReadMember(catalog, entity.action_profile_member(), id_only);
    case p4::v1::Entity::kActionProfileGroup:
      return ReadGroup(catalog, entity.action_profile_group(), id_only);
    case p4::v1::Entity::kMeterEntry:
      return ReadMeter(catalog, entity.meter_entry(), id_only);
    case p4::v1::Entity::kValueSetEntry:
      return ReadValueSet(catalog, entity.value_set_entry(), id_only);
    case p4::v1::Entity::kPacketReplicationEngineEntry:
      return ReadReplication(catalog, entity.packet_replication_engine_entry(), id_only);
    case p4::v1::Entity::ENTITY_NOT_SET:
      return Invalid("the entity is empty; set one of its kinds");
    case p4::v1::Entity::kExternEntry:
      return Unimplemented("extern entries are not supported");
    default:
      return Invalid(
          "counters, registers, direct meters and digests need a P4Runtime client; leave them out");
  }
}

void WriteEntity(const Catalog& catalog, const Entity& entity, p4::v1::Entity& out, bool id_only) {
  const Program& program = *catalog.program();
  if (const auto* entry = std::get_if<Entry>(&entity)) {
    if (program[entry->table].role != TableRole::kProgram)
      return WriteBuiltIn(catalog, *entry, out, id_only);
    WriteTableEntry(program, *entry, *out.mutable_table_entry(), id_only);
  } else if (const auto* member = std::get_if<Member>(&entity)) {
    p4::v1::ActionProfileMember& written = *out.mutable_action_profile_member();
    written.set_action_profile_id(program[member->profile].id);
    written.set_member_id(Raw(member->id));
    if (!id_only && member->call.action != kNoAction)
      WriteCall(program, member->call, *written.mutable_action());
  } else {
    const auto& group = std::get<Group>(entity);
    WriteGroup(program[group.profile], group, *out.mutable_action_profile_group(), id_only);
  }
}

}  // namespace interlock::p4wire
