// The part of IntentReader that reads what the built-in tables hold.
#include "api/codec/json/intent_reader.h"
#include "api/codec/json/value_reader.h"
#include "model/program/builtins.h"
#include "model/program/value_sets.h"

namespace interlock::json {
namespace {

StatusOr<Bytes> ReadArgument(const Field& field, const Slot& slot, std::string_view what) {
  if (field.is_string && slot && slot->is_uint64())
    return std::to_string(slot->get_uint64().value_unsafe());
  StatusOr<Bytes> value = ReadValue(field, slot);
  if (!value.ok()) return At(what, value.status());
  return value;
}

// Gives an entry of a built-in table its one action, and then its arguments in order.
class ArgumentReader {
 public:
  ArgumentReader(const Program& program, Update& update)
      : update_(update),
        entry_(std::get<Entry>(update.entity)),
        call_(entry_.target.emplace<Call>(Call{program[entry_.table].actions[0].action})),
        action_(program[call_.action]) {}

  Status Add(const Slot& slot, std::string_view what) {
    const Field& field = Next();
    if (TakePlaceholder(slot, Placeholder::Place::kParam, count_, update_))
      return Append(ZeroValue(field));
    IL_ASSIGN_OR_RETURN(const Bytes value, ReadArgument(field, slot, what));
    return Append(value);
  }

  Status AddOrZero(const Slot& slot, std::string_view what) {
    return slot ? Add(slot, what) : Append(ZeroValue(Next()));
  }

  Status AddBackup(Value value, uint32_t replica) {
    IL_ASSIGN_OR_RETURN(const auto slots, ReadSlots(value, "a backup", {"port", "instance"}));
    if (IsPlaceholder(slots[0])) return Invalid("a backup's port cannot be a $name; give the port");
    BackupReplica& backup = entry_.backups.emplace_back(BackupReplica{replica});
    IL_ASSIGN_OR_RETURN(backup.port,
                        ReadArgument(action_.params[action_.fixed()], slots[0], "port"));
    IL_ASSIGN_OR_RETURN(backup.instance, ReadInteger<uint16_t>(slots[1], "instance", 0));
    return OkStatus();
  }

  Status AddReplica(Value value, uint32_t position) {
    IL_ASSIGN_OR_RETURN(const auto slots,
                        ReadSlots(value, "a replica", {"port", "instance", "backups"}));
    IL_RETURN_IF_ERROR(Add(slots[0], "port"));
    IL_RETURN_IF_ERROR(AddOrZero(slots[1], "instance"));
    if (!slots[2]) return OkStatus();
    IL_ASSIGN_OR_RETURN(const simdjson::dom::array backups, ReadArray(slots[2], "backups"));
    for (const Value backup : backups)
      IL_RETURN_IF_ERROR(At("backups", AddBackup(backup, position)));
    return OkStatus();
  }

  Status AddReplicas(const Slot& replicas) {
    if (!replicas) return OkStatus();
    IL_ASSIGN_OR_RETURN(const simdjson::dom::array list, ReadArray(replicas, "replicas"));
    size_t position = 0;
    for (const Value item : list) {
      const Status status = AddReplica(item, position);
      if (!status.ok()) return At(fmt::format("replicas[{}]", position), status);
      ++position;
    }
    return OkStatus();
  }

  const Field& Next() const { return action_.params[action_.ParamOf(count_)]; }

 private:
  Status Append(BytesView value) {
    AppendValue(call_.params, Next(), value);
    ++count_;
    return OkStatus();
  }

  Update& update_;
  Entry& entry_;
  Call& call_;
  const Action& action_;
  size_t count_ = 0;
};

// Starts an entry of a table whose key is one number.
Status ReadNumberedEntry(const Program& program, TableIndex table, const Slot& slot,
                         std::string_view what, Update& update) {
  const KeyField& field = program[table].key[0];
  uint64_t number = 0;
  if (!TakePlaceholder(slot, Placeholder::Place::kKeyField, 0, update)) {
    IL_ASSIGN_OR_RETURN(number, ReadUnsigned(slot, what, ReadNumber(AllOnes(field))));
  }
  update.entity = Entry{.table = table, .key = NumberBytes(number, field.bytes())};
  return OkStatus();
}

}  // namespace

Status IntentReader::ReadMulticastGroup(Value value, Update& update) {
  IL_ASSIGN_OR_RETURN(const auto slots,
                      ReadSlots(value, "a multicast group", {"id", "replicas", "metadata"}));
  const auto& [id, replicas, metadata] = slots;
  IL_RETURN_IF_ERROR(ReadNumberedEntry(program_, program_.multicast_groups, id, "id", update));
  if (update.op == Op::kDelete) return OkStatus();
  IL_ASSIGN_OR_RETURN(std::get<Entry>(update.entity).metadata, ReadMetadata(metadata));
  return ArgumentReader(program_, update).AddReplicas(replicas);
}

Status IntentReader::ReadCloneSession(Value value, Update& update) {
  static constexpr std::string_view kKeys[] = {"id", "replicas", "packet_length_bytes",
                                               "multicast_group", "class_of_service"};
  IL_ASSIGN_OR_RETURN(const auto slots, ReadSlots(value, "a clone session", kKeys));
  const auto& [id, replicas, length, group, service] = slots;
  IL_RETURN_IF_ERROR(ReadNumberedEntry(program_, program_.clone_sessions, id, "id", update));
  if (update.op == Op::kDelete) return OkStatus();
  IL_ASSIGN_OR_RETURN(std::get<Entry>(update.entity).metadata.class_of_service,
                      ReadInteger<uint32_t>(service, "class_of_service", 0));
  static_assert(kClonePacketLength == 0 && kCloneMulticastGroup == 1);
  ArgumentReader arguments(program_, update);
  IL_RETURN_IF_ERROR(arguments.AddOrZero(length, "packet_length_bytes"));
  IL_RETURN_IF_ERROR(arguments.AddOrZero(group, "multicast_group"));
  return arguments.AddReplicas(replicas);
}

Status IntentReader::ReadMeter(Value value, Update& update) {
  static constexpr std::string_view kKeys[] = {
      "name",           "index",          "cir",   "cburst", "pir", "pburst",
      "cir_billionths", "pir_billionths", "eburst"};
  IL_ASSIGN_OR_RETURN(const auto slots, ReadSlots(value, "a meter", kKeys));
  IL_ASSIGN_OR_RETURN(const TableIndex table, ReadTable(slots[0], TableRole::kMeter));
  if (IsPlaceholder(slots[1])) return Invalid("a meter's index cannot be a $name; give a number");
  IL_RETURN_IF_ERROR(ReadNumberedEntry(program_, table, slots[1], "index", update));
  if (update.op == Op::kDelete) return OkStatus();
  IL_ASSIGN_OR_RETURN(const auto rates, ReadRates(std::span(slots).subspan<2>()));
  if (!rates) return OkStatus();
  std::get<Entry>(update.entity).target = RatesCall(program_[table], *rates);
  return OkStatus();
}

Status IntentReader::ReadValueSet(Value value, Update& update) {
  IL_ASSIGN_OR_RETURN(const auto slots, ReadSlots(value, "a value set", {"name", "values"}));
  const auto& [name, values] = slots;
  IL_ASSIGN_OR_RETURN(update.entity.emplace<Entry>().table, ReadTable(name, TableRole::kValueSet));
  if (update.op == Op::kDelete || !values) return OkStatus();
  IL_ASSIGN_OR_RETURN(const simdjson::dom::array list, ReadArray(values, "values"));
  ArgumentReader arguments(program_, update);
  IL_RETURN_IF_ERROR(Charge(list.size() * arguments.Next().bytes()));
  size_t position = 0;
  for (const Value item : list) {
    if (item.is_object()) return ReadSetMembers(list, update);
    IL_RETURN_IF_ERROR(arguments.Add(item, fmt::format("values[{}]", position++)));
  }
  return OkStatus();
}

Status IntentReader::ReadSetMembers(simdjson::dom::array list, Update& update) {
  auto& entry = std::get<Entry>(update.entity);
  const Table& set = program_[entry.table];
  const Table keyed = MemberTable(set);
  const Field& whole = program_[set.actions[0].action].params[0];
  IL_RETURN_IF_ERROR(
      Charge(list.size() * (5 * whole.bytes() + keyed.key.size() * sizeof(FieldMatch))));
  const auto read = [&](Value item) -> StatusOr<SetMember> {
    if (!item.is_object()) {
      IL_ASSIGN_OR_RETURN(const Bytes value, ReadValue(whole, item));
      return MemberFor(set, value);
    }
    IL_ASSIGN_OR_RETURN(const auto slots, ReadSlots(item, "a member", {"match"}));
    IL_ASSIGN_OR_RETURN(const Bytes key, ReadKey(keyed, slots[0], 0, update));
    return UnpackKey(keyed, key).fields;
  };
  std::vector<SetMember> members;
  for (const Value item : list) {
    StatusOr<SetMember> member = read(item);
    if (!member.ok()) return At(fmt::format("values[{}]", members.size()), member.status());
    members.push_back(*std::move(member));
  }
  if (!update.placeholders.empty())
    return Invalid("a value set with a match takes no $name; give the value");
  entry.target = PackMembers(program_, set, members);
  return OkStatus();
}

}  // namespace interlock::json
