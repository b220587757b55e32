#include "api/codec/p4runtime/builtins.h"

#include <set>

#include "api/codec/p4runtime/entities.h"
#include "api/codec/p4runtime/matches.h"
#include "model/program/builtins.h"
#include "model/program/names.h"
#include "model/program/translation.h"
#include "model/program/value_sets.h"

namespace interlock::p4wire {
namespace {

using Replicas = google::protobuf::RepeatedPtrField<p4::v1::Replica>;

Status AppendFitting(Bytes& packed, const Field& field, uint64_t number) {
  const StatusOr<Bytes> value = ReadValue(field, NumberBytes(number, sizeof number));
  if (!value.ok()) return At(field.name, value.status());
  packed += *value;
  return OkStatus();
}

// The spelling of a replica whose port is a string, and came as an `egress_port`.
constexpr char kNumberForString = 2;

Status ReadBackups(const Action& action, const p4::v1::Replica& replica, uint32_t position,
                   Entry& entry) {
  for (const p4::v1::BackupReplica& backup : replica.backup_replicas()) {
    Bytes instance;
    IL_RETURN_IF_ERROR(AppendFitting(instance, action.params.back(), backup.instance()));
    IL_ASSIGN_OR_RETURN(Bytes port, ReadValue(action.params[action.fixed()], backup.port()));
    entry.backups.push_back({position, std::move(port), static_cast<uint16_t>(backup.instance())});
  }
  return OkStatus();
}

Status AppendReplica(Bytes& packed, const Action& action, const p4::v1::Replica& replica) {
  const Field& port = action.params[action.fixed()];
  if (replica.has_port()) {
    IL_ASSIGN_OR_RETURN(const Bytes value, ReadValue(port, replica.port()));
    AppendValue(packed, port, value);
  } else if (!replica.has_egress_port()) {
    return Invalid("it needs a `port`");
  } else if (port.is_string) {
    AppendValue(packed, port, std::to_string(replica.egress_port()));
  } else {
    IL_RETURN_IF_ERROR(AppendFitting(packed, port, replica.egress_port()));
  }
  return AppendFitting(packed, action.params.back(), replica.instance());
}

// Adds the replicas to the arguments that the entry's action has so far.
Status ReadReplicas(const Program& program, const Replicas& replicas, Entry& entry) {
  Call& call = std::get<Call>(entry.target);
  Bytes& spellings = entry.metadata.port_spellings;
  for (int i = 0; i < replicas.size(); ++i) {
    Status status = AppendReplica(call.params, program[call.action], replicas[i]);
    status.Update(At("a backup", ReadBackups(program[call.action], replicas[i], i, entry)));
    if (!status.ok())
      return At(fmt::format("{}: replica {}", Describe(program, IdOf(entry)), i), status);
    if (!replicas[i].has_port() && !ReplicaPortField(program).is_string) continue;
    MarkSpelling(spellings, i, replicas.size());
    if (!replicas[i].has_port()) spellings[i] = kNumberForString;
  }
  return OkStatus();
}

void WriteReplicas(const Action& action, std::span<const BytesView> arguments, const Entry& entry,
                   Replicas& out) {
  const Field& port = action.params[action.fixed()];
  const BytesView spellings = entry.metadata.port_spellings;
  for (size_t i = action.fixed(); i < arguments.size(); i += action.repeated) {
    const size_t position = out.size();
    p4::v1::Replica& replica = *out.Add();
    if (!port.is_string && !HasSpelling(spellings, position)) {
      replica.set_egress_port(ReadNumber(arguments[i]));
    } else if (position < spellings.size() && spellings[position] == kNumberForString) {
      replica.set_egress_port(CanonicalDecimal(arguments[i]).value_or(0));
    } else {
      replica.set_port(WriteValue(port, arguments[i]));
    }
    replica.set_instance(ReadNumber(arguments[i + 1]));
  }
  if (out.empty()) return;
  for (const BackupReplica& backup : entry.backups) {
    p4::v1::BackupReplica& written = *out[static_cast<int>(backup.replica)].add_backup_replicas();
    written.set_port(WriteValue(port, backup.port));
    written.set_instance(backup.instance);
  }
}

// An index is a number on the wire, so that of a type of strings is the cell's position.
bool RenumbersIndexes(const TypePtr& type) {
  return type && type->here && !type->field.is_string && !type->numbers.empty();
}

StatusOr<SetMember> ReadSetMember(const Table& set, const p4::v1::ValueSetMember& given) {
  SetMember member;
  IL_RETURN_IF_ERROR(ReadMatches(set.member_fields, given.match(), member));
  return member;
}

void WriteSetMember(const Table& set, const SetMember& member, p4::v1::ValueSetMember& out) {
  for (size_t i = 0; i < member.size(); ++i) {
    if (!member[i].any) WriteMatch(set.member_fields[i], member[i], *out.add_match());
  }
}

}  // namespace

StatusOr<MeterRates> ReadRates(const Table& table, const p4::v1::MeterConfig& config) {
  if (std::min({config.cir(), config.cburst(), config.pir(), config.pburst(), config.eburst()}) < 0)
    return Invalid("a rate or burst for {} is negative; use 0 or more", table.name);
  if (table.meter_type != MeterType::kTwoRate &&
      (config.pir() != config.cir() || config.pburst() != config.cburst()))
    return Invalid("the meter of {} has one rate; give pir as cir and pburst as cburst",
                   table.name);
  return MeterRates{.cir = static_cast<uint64_t>(config.cir()),
                    .cburst = static_cast<uint64_t>(config.cburst()),
                    .pir = static_cast<uint64_t>(config.pir()),
                    .pburst = static_cast<uint64_t>(config.pburst()),
                    .eburst = static_cast<uint64_t>(config.eburst())};
}

void WriteRates(const MeterRates& rates, p4::v1::MeterConfig& config) {
  config.set_cir(static_cast<int64_t>(rates.cir + (rates.cir_billionths != 0 ? 1 : 0)));
  config.set_cburst(static_cast<int64_t>(rates.cburst));
  config.set_pir(static_cast<int64_t>(rates.pir + (rates.pir_billionths != 0 ? 1 : 0)));
  config.set_pburst(static_cast<int64_t>(rates.pburst));
  config.set_eburst(static_cast<int64_t>(rates.eburst));
}

Status CheckColourReset(const p4::v1::MeterCounterData& data) {
  for (const p4::v1::CounterData* count : {&data.green(), &data.yellow(), &data.red()}) {
    if (count->packet_count() != 0 || count->byte_count() != 0)
      return Invalid("a write can only reset a meter's counts; give 0 for each, or leave them out");
  }
  return OkStatus();
}

StatusOr<uint64_t> CellAt(const Named& array, uint64_t size, const TypePtr& type, int64_t index) {
  auto cell = static_cast<uint64_t>(index);
  if (index >= 0 && RenumbersIndexes(type)) {
    const StatusOr<Bytes> number = ToDataPlane(*type, NumberBytes(cell, sizeof cell), nullptr);
    if (!number.ok()) return OutOfRange("{}: {}", array.name, MessageOf(number.status()));
    cell = ReadNumber(*number);
  }
  if (index >= 0 && cell < size) return cell;
  return (index < 0 ? Invalid : OutOfRange)("{} has no index {}: its {} cells are counted from 0",
                                            array.name, index, size);
}

std::optional<int64_t> IndexOfCell(const TypePtr& type, uint64_t cell) {
  if (!RenumbersIndexes(type)) return cell;
  const std::optional<Bytes> index = FixedValue(*type, cell);
  return index ? std::optional<int64_t>(ReadNumber(*index)) : std::nullopt;
}

void MarkSpelling(Bytes& spellings, size_t position, size_t count) {
  spellings.resize(count);
  spellings[position] = 1;
}

bool HasSpelling(BytesView spellings, size_t position) {
  return position < spellings.size() && spellings[position] == 1;
}

StatusOr<Entity> ReadMeter(const Catalog& catalog, const p4::v1::MeterEntry& given, bool id_only) {
  Entry entry;
  IL_ASSIGN_OR_RETURN(entry.table, catalog.FindTable(given.meter_id(), TableRole::kMeter));
  const Table& table = (*catalog.program())[entry.table];
  IL_ASSIGN_OR_RETURN(const uint64_t cell,
                      CellAt(table, table.size, given.has_index() ? table.index_type : nullptr,
                             given.index().index()));
  entry.key = NumberBytes(cell, table.key[0].bytes());
  if (id_only) return entry;
  IL_RETURN_IF_ERROR(CheckColourReset(given.counter_data()));
  if (!given.has_config()) return entry;
  IL_ASSIGN_OR_RETURN(const MeterRates rates, ReadRates(table, given.config()));
  entry.target = RatesCall(table, rates);
  return entry;
}

StatusOr<Entity> ReadValueSet(const Catalog& catalog, const p4::v1::ValueSetEntry& given,
                              bool id_only) {
  Entry entry;
  IL_ASSIGN_OR_RETURN(entry.table, catalog.FindTable(given.value_set_id(), TableRole::kValueSet));
  if (id_only) return entry;
  const Program& program = *catalog.program();
  const Table& table = program[entry.table];
  const Table keyed = MemberTable(table);
  std::vector<SetMember> members;
  std::set<Bytes> seen;
  const auto add = [&](const p4::v1::ValueSetMember& member) -> Status {
    IL_ASSIGN_OR_RETURN(members.emplace_back(), ReadSetMember(table, member));
    IL_ASSIGN_OR_RETURN(Bytes key, PackKey(keyed, {members.back()}));
    if (seen.insert(std::move(key)).second) return OkStatus();
    return AlreadyExists("it repeats an earlier one; list each value once");
  };
  for (int i = 0; i < given.members_size(); ++i) {
    if (const Status status = add(given.members(i)); !status.ok())
      return At(fmt::format("value set {}: member {}", table.name, i), status);
  }
  entry.target = PackMembers(program, table, members);
  return entry;
}

StatusOr<Entity> ReadReplication(const Catalog& catalog,
                                 const p4::v1::PacketReplicationEngineEntry& given, bool id_only) {
  const Program& program = *catalog.program();
  const bool is_group = given.has_multicast_group_entry();
  if (!is_group && !given.has_clone_session_entry())
    return Invalid("the replication entry is empty; set a multicast group or a clone session");
  const p4::v1::MulticastGroupEntry& group = given.multicast_group_entry();
  const p4::v1::CloneSessionEntry& session = given.clone_session_entry();
  Entry entry{is_group ? program.multicast_groups : program.clone_sessions};
  const Table& table = program[entry.table];
  const uint32_t id = is_group ? group.multicast_group_id() : session.session_id();
  if (id == 0) return Invalid("{} 0: ids start at 1", NameOf(table.role));
  IL_RETURN_IF_ERROR(AppendFitting(entry.key, table.key[0], id));
  if (id_only) return entry;
  Call& call = entry.target.emplace<Call>(Call{table.actions[0].action});
  if (is_group) {
    entry.metadata.opaque = group.metadata();
  } else if (session.packet_length_bytes() < 0) {
    return Invalid("clone session {}: packet_length_bytes is negative; use 0 or more", id);
  } else {
    entry.metadata.class_of_service = session.class_of_service();
    const std::vector<Field>& params = program[call.action].params;
    AppendNumber(call.params, session.packet_length_bytes(), params[kClonePacketLength].bytes());
    AppendNumber(call.params, 0, params[kCloneMulticastGroup].bytes());
  }
  IL_RETURN_IF_ERROR(
      ReadReplicas(program, is_group ? group.replicas() : session.replicas(), entry));
  return entry;
}

void WriteBuiltIn(const Catalog& catalog, const Entry& entry, p4::v1::Entity& out, bool id_only) {
  const Program& program = *catalog.program();
  const Table& table = program[entry.table];
  const Call* call = id_only ? nullptr : std::get_if<Call>(&entry.target);
  const Action& action = program[call != nullptr ? call->action : table.actions[0].action];
  const std::vector<BytesView> values = UnpackParams(action, call ? call->params : BytesView());
  const auto id = static_cast<uint32_t>(ReadNumber(entry.key));
  if (table.role == TableRole::kMeter) {
    p4::v1::MeterEntry& meter = *out.mutable_meter_entry();
    meter.set_meter_id(table.id);
    meter.mutable_index()->set_index(IndexOfCell(table.index_type, id).value_or(id));
    if (!values.empty()) WriteRates(UnpackRates(call->params), *meter.mutable_config());
  } else if (table.role == TableRole::kValueSet) {
    p4::v1::ValueSetEntry& set = *out.mutable_value_set_entry();
    set.set_value_set_id(table.id);
    if (call == nullptr) return;
    for (const SetMember& member : UnpackMembers(program, table, *call))
      WriteSetMember(table, member, *set.add_members());
  } else if (table.role == TableRole::kMulticastGroups) {
    auto& group = *out.mutable_packet_replication_engine_entry()->mutable_multicast_group_entry();
    group.set_multicast_group_id(id);
    if (!id_only) group.set_metadata(entry.metadata.opaque);
    WriteReplicas(action, values, entry, *group.mutable_replicas());
  } else {
    auto& session = *out.mutable_packet_replication_engine_entry()->mutable_clone_session_entry();
    session.set_session_id(id);
    if (values.empty()) return;
    session.set_class_of_service(entry.metadata.class_of_service);
    session.set_packet_length_bytes(static_cast<int32_t>(
        std::min<uint64_t>(ReadNumber(values[kClonePacketLength]), INT32_MAX)));
    WriteReplicas(action, values, entry, *session.mutable_replicas());
  }
}

}  // namespace interlock::p4wire
