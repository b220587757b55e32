#include "model/plan/check/translation_check.h"

#include <algorithm>
#include <set>

#include "model/intent/failover.h"
#include "model/program/packing.h"
#include "model/program/spelling.h"
#include "model/program/translation.h"

namespace interlock {
namespace {

bool NeedsMappedValues(const Program& program) {
  return program.translation &&
         std::ranges::any_of(program.translation->types, [](const auto& named) {
           const TranslatedType& type = *named.second;
           return type.here && !(type.field.is_string && type.automatic);
         });
}

Status CheckMappedField(const Field& field, BytesView value) {
  if (!field.type) return OkStatus();
  const Status status = CheckMapped(*field.type, value);
  return status.ok() ? status : At(field.name, status);
}

Status CheckMappedCall(const Program& program, const Call& call) {
  Status status;
  VisitParams(program, call, [&](const Field& param, BytesView value) {
    status.Update(CheckMappedField(param, value));
  });
  return status;
}

Status CheckMappedShare(const Profile& profile, const Share& share) {
  if (!profile.port_type || !share.watches()) return OkStatus();
  return At("watch_port", CheckMapped(*profile.port_type, WatchValue(profile, share)));
}

Status CheckMappedMatch(const KeyField& field, const FieldMatch& match) {
  if (!field.type || !field.type->here || match.any) return OkStatus();
  if (!field.is_string && IsRenumbered(field)) {
    const FieldMatch one = MatchOnly(field, match.value);
    if (field.kind == MatchKind::kRange || match.operand != one.operand ||
        match.prefix_length != one.prefix_length) {
      return Invalid(
          "{}: type {} has listed values, which no range, mask or prefix can describe; "
          "match all bits of one value",
          field.name, field.type->field.name);
    }
  }
  return CheckMappedField(field, match.value);
}

// Tries each way to spell the fields from `next` on.
Status CheckNoTwin(const State& state, const Entry& entry, Match& match, size_t next) {
  const Table& table = (*state.program())[entry.table];
  if (next == table.key.size()) {
    const Bytes key = PackKey(table, match).value_or(entry.key);
    for (const RecordKind kind : {RecordKind::kEntry, RecordKind::kReservation}) {
      if (key == entry.key || !state.entities().Find(IdOf(entry.table, key, kind))) continue;
      return AlreadyExists(
          "({}) has the same key under another name of its port; use that name, "
          "or delete that entry first",
          SpellKey(table, key));
    }
    return OkStatus();
  }
  IL_RETURN_IF_ERROR(CheckNoTwin(state, entry, match, next + 1));
  const KeyField& field = table.key[next];
  if (!field.type || !field.type->here || match.fields[next].any) return OkStatus();
  const Bytes given = match.fields[next].value;
  for (Bytes& alias : AliasesOf(*field.type, given)) {
    match.fields[next].value = std::move(alias);
    IL_RETURN_IF_ERROR(CheckNoTwin(state, entry, match, next + 1));
  }
  match.fields[next].value = given;
  return OkStatus();
}

Status CheckMappedKey(const State& state, const Entry& entry) {
  const Table& table = (*state.program())[entry.table];
  const auto checked = [](const KeyField& field) {
    return field.type && !(field.is_string && field.type->automatic);
  };
  if (entry.key.empty() || std::ranges::none_of(table.key, checked)) return OkStatus();
  Match match = UnpackKey(table, entry.key);
  for (size_t i = 0; i < table.key.size(); ++i)
    IL_RETURN_IF_ERROR(CheckMappedMatch(table.key[i], match.fields[i]));
  return CheckNoTwin(state, entry, match, 0);
}

Status CheckMappedReplicas(const Program& program, const Entry& entry) {
  const Call call = WithAllBackups(program, entry);
  IL_RETURN_IF_ERROR(CheckMappedCall(program, call));
  const Action& action = program[call.action];
  const Field& port = action.params[action.fixed()];
  const std::vector<BytesView> values = UnpackParams(action, call.params);
  std::set<std::pair<uint64_t, BytesView>> seen;
  for (size_t i = action.fixed(); port.type && i < values.size(); i += action.repeated) {
    const std::optional<uint64_t> number = FixedNumber(*port.type, values[i]);
    if (!number || seen.emplace(*number, values[i + 1]).second) continue;
    return Invalid(
        "its replica on {} repeats an earlier one under another name of that port; give "
        "it another instance",
        SpellForPeople(port, values[i]));
  }
  return OkStatus();
}

Status CheckMappedEntity(const State& state, const Entry& entry) {
  const Program& program = *state.program();
  const Table& table = program[entry.table];
  const auto* call = std::get_if<Call>(&entry.target);
  if (table.const_entries && !entry.key.empty()) return OkStatus();
  if (call != nullptr &&
      (table.role == TableRole::kMulticastGroups || table.role == TableRole::kCloneSessions))
    return CheckMappedReplicas(program, entry);
  IL_RETURN_IF_ERROR(CheckMappedKey(state, entry));
  if (call != nullptr)
    return entry.key.empty() && *call == table.initial_default ? OkStatus()
                                                               : CheckMappedCall(program, *call);
  if (const auto* list = std::get_if<ActionList>(&entry.target)) {
    for (const ListedAction& listed : list->actions) {
      IL_RETURN_IF_ERROR(CheckMappedCall(program, listed.call));
      IL_RETURN_IF_ERROR(CheckMappedShare(program[table.profile.value()], listed.share));
    }
  }
  return OkStatus();
}

Status CheckMappedEntity(const State& state, const Member& member) {
  return CheckMappedCall(*state.program(), member.call);
}

Status CheckMappedEntity(const State& state, const Group& group) {
  for (const GroupMember& member : group.members)
    IL_RETURN_IF_ERROR(CheckMappedShare((*state.program())[group.profile], member.share));
  return OkStatus();
}

Status CheckMappedEntity(const State&, const Note&) { return OkStatus(); }

}  // namespace

Status CheckTranslation(const State& state, const Entity& entity) {
  if (!NeedsMappedValues(*state.program())) return OkStatus();
  const Status status =
      std::visit([&](const auto& specific) { return CheckMappedEntity(state, specific); }, entity);
  return status.ok() ? status : At(Describe(*state.program(), IdOf(entity)), status);
}

Status CheckTranslation(const State& state) {
  if (!state.program() || !NeedsMappedValues(*state.program())) return OkStatus();
  for (auto it = state.entities().Seek(); it.valid(); it.Next()) {
    if (IsEntity(it.key()) && !IsAutomatic(it.key()))
      IL_RETURN_IF_ERROR(CheckTranslation(state, Decode(it.key(), it.value())));
  }
  return OkStatus();
}

}  // namespace interlock
