#include "model/intent/rules.h"

#include <algorithm>
#include <set>

#include "model/base/error_part.h"
#include "model/base/limits.h"
#include "model/intent/failover.h"
#include "model/intent/slots.h"
#include "model/program/builtins.h"
#include "model/program/packing.h"
#include "model/program/translation.h"
#include "model/program/value_sets.h"

namespace interlock {
namespace {

Status CheckScope(const Program& program, const Table& table, const Call& call, bool is_default) {
  const auto listed = std::ranges::find(table.actions, call.action, &TableAction::action);
  if (listed == table.actions.end()) {
    return Invalid("the table does not list the action; use one of its own");
  }
  const std::string& name = program[call.action].name;
  if (is_default && listed->scope == ActionScope::kTableOnly) {
    return PermissionDenied("action {} is @tableonly; give the default another action", name);
  }
  if (!is_default && listed->scope == ActionScope::kDefaultOnly) {
    return PermissionDenied("action {} is @defaultonly; give the entry another action", name);
  }
  return OkStatus();
}

Status CheckMemberAction(const Profile& profile, const Call& call) {
  if (profile.action_sets && call.params.size() > UINT16_MAX)
    return OutOfRange("its arguments are too long for an action set; use at most {} bytes",
                      UINT16_MAX);
  if (std::ranges::count(profile.actions, call.action) > 0) return OkStatus();
  return Invalid("it needs an action that the profile's tables list for their entries");
}

Status CheckShare(const Program& program, const Profile& profile, const Share& share) {
  if (share.weight == 0) return Invalid("it has weight 0; use 1 or more");
  const int64_t most = profile.weights_disallowed ? 1 : profile.max_member_weight;
  if (most != 0 && share.weight > most) {
    return Invalid("it has weight {}, but the profile allows at most {}", share.weight, most);
  }
  if (share.watches() && !profile.watches_ports) {
    return Unimplemented(
        "it watches a port, which this device cannot do for profile {}; leave watch_port out",
        profile.name);
  }
  if (!share.watch_name.empty() && !(profile.port_type && profile.port_type->field.is_string)) {
    return Invalid(
        "it watches the port \"{:.100}\", but the program's ports are numbers; give its number",
        share.watch_name);
  }
  // The built-in device's ports are checked with its other values.
  if (share.watches() && profile.port_type && !profile.port_type->here &&
      !profile.translates_ports && !WatchedPort(profile, share)) {
    return Invalid(
        "it watches a port that has no number; list it in the target file's [types.{}] values",
        profile.port_type->field.name);
  }
  if (!profile.port_type && share.watch_port > program.architecture.last_port) {
    return Invalid("it watches port {}, but ports run from 0 to {}", *share.watch_port,
                   program.architecture.last_port);
  }
  return OkStatus();
}

Status CheckGroupSize(const Program& program, const Profile& profile,
                      std::span<const GroupMember> members, uint32_t max_size) {
  const uint64_t weights = TotalWeight(members);
  const uint64_t size = profile.size_counts_members ? members.size() : weights;
  const uint64_t limit = max_size != 0 ? max_size : profile.max_group_size;
  if (limit != 0 && size > limit) {
    return Exhausted("its size is {}, but its {} is {}; use fewer members or lower weights", size,
                     max_size != 0 ? "max_size" : "profile's max_group_size", limit);
  }
  if (profile.layout == Layout::kNative) return OkStatus();
  const uint64_t slots = SlotCount(profile, members);
  const DeviceTable& table = program[profile.slot_table];
  if (slots > static_cast<uint64_t>(table.size)) {
    return Exhausted("it needs {} rows of {}, which has {}; use fewer members or lower weights",
                     slots, table.name, table.size);
  }
  if (profile.hash_bits < 64 && slots > uint64_t{1} << profile.hash_bits) {
    return Exhausted(
        "it needs {} slots, but a hash of {} bits cannot reach so many; raise hash_bits", slots,
        profile.hash_bits);
  }
  const auto starved = [&](const GroupMember& member) {
    return member.share.weight * slots < weights;
  };
  if (std::ranges::any_of(members, starved)) {
    return Exhausted(
        "its weights add up to {}, so some member would get none of its {} buckets; use fewer "
        "members, or raise buckets",
        weights, slots);
  }
  return OkStatus();
}

Status CheckActionList(const Program& program, const Profile& profile, const ActionList& list) {
  std::vector<GroupMember> members;
  for (const ListedAction& listed : list.actions) {
    Status status = CheckMemberAction(profile, listed.call);
    status.Update(CheckShare(program, profile, listed.share));
    if (!status.ok()) return At(fmt::format("actions[{}]", members.size()), status);
    members.push_back({.share = listed.share});
  }
  return CheckGroupSize(program, profile, members, 0);
}

Status CheckTarget(const Program& program, const Entry& entry) {
  const Table& table = program[entry.table];
  const bool selector = table.profile && program[*table.profile].selector;
  const auto* call = std::get_if<Call>(&entry.target);
  if (!table.profile) {
    if (call != nullptr) return CheckScope(program, table, *call, entry.key.empty());
    return Invalid("the table has no action profile, so it needs an \"action\"");
  }
  if (std::holds_alternative<MemberId>(entry.target)) return OkStatus();
  if (selector && std::holds_alternative<GroupId>(entry.target)) return OkStatus();
  if (const auto* list = std::get_if<ActionList>(&entry.target); selector && list) {
    return CheckActionList(program, program[*table.profile], *list);
  }
  return Invalid("the table takes its actions from profile {}, {}", program[*table.profile].name,
                 selector ? "so it needs a \"member\", a \"group\" or a list of \"actions\""
                          : "which has no selector, so it needs a \"member\"");
}

// All that may change is a direct meter's rates. A write may also just name the hit index.
Status CheckConstEntry(const Table& table, Op op, const Entry& entry) {
  const Call* initial = table.InitialCallOf(entry.key);
  if ((table.direct_meter || table.hit_index) && (op == Op::kModify || op == Op::kUpsert) &&
      initial != nullptr && Target(*initial) == entry.target)
    return OkStatus();
  return PermissionDenied("the table's entries are const; change them in the P4 program");
}

Status CheckRates(const Program& program, const Table& table, const MeterRates& rates) {
  if (rates.eburst != 0 && table.meter_type != MeterType::kSingleRateThreeColour) {
    return Invalid(
        "only a meter that the P4Info calls SINGLE_RATE_THREE_COLOR has an excess burst; leave "
        "eburst out");
  }
  if (rates.eburst != 0 && (rates.pir != rates.cir || rates.pburst != rates.cburst ||
                            rates.pir_billionths != rates.cir_billionths))
    return Invalid("the meter has one rate; give pir as cir and pburst as cburst");
  if (std::max(rates.cir_billionths, rates.pir_billionths) >= MeterRates::kBillion) {
    return OutOfRange(
        "cir_billionths and pir_billionths must be below {}; put whole units in cir and pir",
        MeterRates::kBillion);
  }
  if (rates.has_fractions() && !program.files.device.features.meter_fractions) {
    return Unimplemented(
        "a rate has a fraction (cir_billionths or pir_billionths), which only the built-in device "
        "keeps; use a whole number of units a second");
  }
  if (std::pair(rates.cir, rates.cir_billionths) > std::pair(rates.pir, rates.pir_billionths)) {
    return Invalid("its committed rate (cir) is above its peak rate (pir); lower it to {}{}",
                   rates.pir,
                   rates.has_fractions() ? fmt::format(".{:09}", rates.pir_billionths) : "");
  }
  if (std::max({rates.pir, rates.cburst, rates.pburst, rates.eburst}) > limits::kMeterUnits) {
    return OutOfRange("a rate or burst is too large; use at most {}", limits::kMeterUnits);
  }
  return OkStatus();
}

Status CheckList(const Table& table, const Action& action, std::span<const BytesView> arguments) {
  const bool values = table.role == TableRole::kValueSet;
  const size_t items = (arguments.size() - action.fixed()) / action.repeated;
  const size_t most = values ? table.size : limits::kReplicas;
  if (items > most) {
    return Exhausted("it has {} {}; use at most {}", items, values ? "values" : "replicas", most);
  }
  std::set<std::vector<BytesView>> seen;
  for (size_t i = 0; i < items; ++i) {
    const auto item = arguments.subspan(action.fixed() + i * action.repeated, action.repeated);
    if (!seen.emplace(item.begin(), item.end()).second) {
      return Invalid("item {} of its list repeats an earlier one; {}", i,
                     values ? "list each value once" : "give it another instance");
    }
  }
  return OkStatus();
}

Status CheckReplicaPorts(const Program& program, const Action& action,
                         std::span<const BytesView> arguments) {
  if (IsRenumbered(action.params[action.fixed()])) return OkStatus();
  for (size_t i = action.fixed(); i < arguments.size(); i += action.repeated) {
    if (const uint64_t port = ReadNumber(arguments[i]); port > program.architecture.last_port) {
      return OutOfRange("a replica has port {}, but ports run from 0 to {}", port,
                        program.architecture.last_port);
    }
  }
  return OkStatus();
}

Status CheckBuiltIn(const Program& program, Op op, const Entry& entry) {
  const Table& table = program[entry.table];
  const auto id = static_cast<int64_t>(ReadNumber(entry.key));
  if (table.role == TableRole::kMulticastGroups && id == 0) return Invalid("ids start at 1");
  if (table.role == TableRole::kMeter && id >= table.size) {
    return OutOfRange("the meter has {} cells, counted from 0", table.size);
  }
  const auto* call = std::get_if<Call>(&entry.target);
  if (op == Op::kDelete || (call == nullptr && AlwaysExists(program, entry))) return OkStatus();
  IL_RETURN_IF_ERROR(CheckTarget(program, entry));
  if (table.role == TableRole::kMeter) return CheckRates(program, table, UnpackRates(call->params));
  // Patterns come from another program too, whose fields may have been matched in other ways.
  if (table.role == TableRole::kValueSet && call->action != table.actions[0].action &&
      PackMembers(program, table, UnpackMembers(program, table, *call)) != *call)
    return Invalid("its members do not fit the way in which its fields are matched; clear it");
  const Action& action = program[call->action];
  // A backup may take its replica's place at any time, so it is judged as one.
  const Call all = WithAllBackups(program, entry);
  const std::vector<BytesView> arguments = UnpackParams(action, all.params);
  if (table.role != TableRole::kValueSet && program.pipeline)
    IL_RETURN_IF_ERROR(CheckReplicaPorts(program, action, arguments));
  return CheckList(table, action, arguments);
}

Status CheckIndexFields(const Program& program, const Table& table, const Entry& entry) {
  if (entry.handle && !table.has(IndexPolicy::kFollow))
    return Invalid("only the follow policy has handles; leave the handle out");
  FieldSet addresses = 0;
  const Match match = table.index_fields.empty() ? Match() : UnpackKey(table, entry.key);
  for (const IndexField& index : table.index_fields) {
    const KeyField& field = table.key[index.field];
    const FieldMatch& given = match.fields[index.field];
    if (given.any) continue;
    const FieldMatch one = MatchOnly(field, given.value);
    if ((field.kind == MatchKind::kLpm && given.prefix_length != one.prefix_length) ||
        (!one.operand.empty() && given.operand != one.operand)) {
      const Status error =
          Invalid("field {} holds a hit index of {}; match one value, or leave the field out",
                  field.name, program[index.source].name);
      return InPart("match", InPart(field.name, error));
    }
    if (!program[index.source].has(IndexPolicy::kFollow)) addresses |= FieldBit(index.field);
  }
  if ((entry.all_indexes & ~addresses) == 0) return OkStatus();
  return Invalid("all_indexes names a field that holds no address of a hit index; leave it out");
}

Status CheckEntity(const Program& program, Op op, const Entry& entry) {
  const Table& table = program[entry.table];
  if (op == Op::kReserve && (table.role != TableRole::kProgram || entry.key.empty()))
    return Invalid("only an entry of one of the program's tables can be reserved; give it a match");
  if (entry.meter && op != Op::kDelete) {
    if (!table.direct_meter)
      return Invalid("only the entries of a table with a direct meter have rates; leave them out");
    IL_RETURN_IF_ERROR(CheckRates(program, table, *entry.meter));
  }
  if (entry.metadata.idle_timeout_ns != 0 && (!table.idles || entry.key.empty()))
    return Invalid(
        "only the entries of a table with support_timeout can have an idle timeout; leave it out");
  if (entry.metadata.opaque.size() > limits::kMetadataBytes)
    return OutOfRange("its metadata has {} bytes; use at most {}", entry.metadata.opaque.size(),
                      limits::kMetadataBytes);
  if (op == Op::kPatch) return OkStatus();  // Patched() judges the rest.
  if (entry.learned && (!table.learns || entry.key.empty() || op == Op::kReserve))
    return Invalid("packets cannot add it, so it cannot be marked as learned; leave that out");
  if (table.role != TableRole::kProgram) return CheckBuiltIn(program, op, entry);
  if (!entry.key.empty()) {
    IL_RETURN_IF_ERROR(CheckIndexFields(program, table, entry));
    if (table.const_entries) return CheckConstEntry(table, op, entry);
    if (op == Op::kDelete || (op == Op::kReserve && entry.target == Target())) return OkStatus();
    return CheckTarget(program, entry);
  }
  if (op == Op::kInsert || op == Op::kDelete) {
    return Invalid(
        "a default always exists; use modify, and leave the action out to restore the program's");
  }
  const auto* call = std::get_if<Call>(&entry.target);
  const bool resets = std::holds_alternative<std::monostate>(entry.target);
  const bool initial = resets || (call != nullptr && *call == table.initial_default);
  // As in a const entry, a direct meter's rates may change.
  if (IsConstDefault(program, entry) &&
      !(table.direct_meter && initial && entry.metadata == Metadata()))
    return PermissionDenied("it is const; change it in the P4 program");
  return initial ? OkStatus() : CheckTarget(program, entry);
}

Status CheckEntity(const Program& program, Op op, const Member& member) {
  if (Raw(member.id) == 0) return Invalid("ids start at 1");
  if (op == Op::kDelete || op == Op::kPatch) return OkStatus();
  return CheckMemberAction(program[member.profile], member.call);
}

Status CheckEntity(const Program& program, Op op, const Group& group) {
  const Profile& profile = program[group.profile];
  if (!profile.selector) return Invalid("the profile has no selector, so it has members only");
  if (Raw(group.id) == 0) return Invalid("ids start at 1");
  if (op == Op::kDelete) return OkStatus();
  std::vector<MemberId> ids;
  for (const GroupMember& member : group.members) {
    if (const Status status = CheckShare(program, profile, member.share); !status.ok()) {
      return At(fmt::format("member {}", Raw(member.id)), status);
    }
    ids.push_back(member.id);
  }
  std::ranges::sort(ids);
  if (const auto twice = std::ranges::adjacent_find(ids); twice != ids.end()) {
    return Invalid("it lists member {} twice; list it once, with a weight", Raw(*twice));
  }
  if (profile.max_group_size != 0 && group.max_size > profile.max_group_size) {
    return Invalid("max_size is {}, but the profile allows at most {}", group.max_size,
                   profile.max_group_size);
  }
  return CheckGroupSize(program, profile, group.members, group.max_size);
}

Status CheckEntity(const Program&, Op, const Note& note) {
  if (note.name.empty()) return Invalid("it needs a name");
  if (note.name.size() + note.text.size() <= limits::kNoteBytes) return OkStatus();
  return OutOfRange("it is too long; use at most {} bytes for its name and text",
                    limits::kNoteBytes);
}

bool EntryAlwaysExists(const Table& table, BytesView key) {
  return key.empty() || table.role == TableRole::kMeter;
}

}  // namespace

Status CheckUpdate(const Program& program, Op op, const Entity& entity) {
  if (op >= Op::kReserve && !std::holds_alternative<Entry>(entity))
    return Invalid("only an entry can be reserved, committed or forgotten; use insert or delete");
  const Status status =
      std::visit([&](const auto& specific) { return CheckEntity(program, op, specific); }, entity);
  return status.ok() ? status : At(Describe(program, IdOf(entity)), status);
}

// The compiler marks the default of every table with a profile const, yet bmv2 lets it be set.
bool IsConstDefault(const Program& program, const Entry& entry) {
  const Table& table = program[entry.table];
  return entry.key.empty() && table.const_default && !table.profile;
}

bool AlwaysExists(const Program& program, const Entity& entity) {
  const auto* entry = std::get_if<Entry>(&entity);
  return entry != nullptr && EntryAlwaysExists(program[entry->table], entry->key);
}

Op OpOf(const Program& program, const Change& change) {
  const BytesView id = change.id;
  const bool lasting = KindOf(id) == RecordKind::kEntry &&
                       EntryAlwaysExists(program.tables[OwnerOf(id)], id.substr(kIdPrefixBytes));
  if (lasting || (change.before && change.after)) return Op::kModify;
  return change.after ? Op::kInsert : Op::kDelete;
}

}  // namespace interlock
