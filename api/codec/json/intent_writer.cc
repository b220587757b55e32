#include "api/codec/json/intent_writer.h"

#include <algorithm>

#include <absl/strings/escaping.h>

#include "api/codec/json/checks.h"
#include "api/codec/json/words.h"
#include "model/device/action_set.h"
#include "model/intent/hit_index/hit_indexes.h"
#include "model/program/builtins.h"
#include "model/program/spelling.h"
#include "model/program/value_sets.h"

namespace interlock::json {
namespace {

void WriteMatchOrDefault(Writer& out, const TableShape& table, BytesView key) {
  if (!key.empty()) return WriteMatchKeys(out, table, key);
  out.Key("default").Bool(true);
}

void WriteRateKeys(Writer& out, const MeterRates& rates) {
  out.Key("cir").Number(rates.cir).Key("cburst").Number(rates.cburst);
  out.Key("pir").Number(rates.pir).Key("pburst").Number(rates.pburst);
  if (rates.cir_billionths != 0) out.Key("cir_billionths").Number(rates.cir_billionths);
  if (rates.pir_billionths != 0) out.Key("pir_billionths").Number(rates.pir_billionths);
  if (rates.eburst != 0) out.Key("eburst").Number(rates.eburst);
}

void WriteMetadata(Writer& out, const Metadata& metadata) {
  if (!metadata.opaque.empty()) out.Key("metadata").String(absl::BytesToHexString(metadata.opaque));
  if (metadata.controller_metadata != 0)
    out.Key("controller_metadata").Number(metadata.controller_metadata);
  if (metadata.idle_timeout_ns != 0) out.Key("idle_timeout_ns").Number(metadata.idle_timeout_ns);
  if (metadata.class_of_service != 0) out.Key("class_of_service").Number(metadata.class_of_service);
}

uint64_t StateBits(const Program& program, const Call& call) {
  if (call.action == kNoAction) return 0;
  uint64_t bits = 0;
  for (const size_t cell : program[call.action].cells)
    bits += program[call.action].params[cell].bits;
  return bits;
}

// A port that is a string is a number too, where the number stands for the same string.
void WriteReplicaPort(Writer& out, const Field& field, BytesView port) {
  if (!field.is_string) {
    out.Number(ReadNumber(port));
  } else if (const auto number = ParseNumber(port);
             number.ok() && std::to_string(ReadNumber(*number)) == port) {
    out.Number(ReadNumber(*number));
  } else {
    WriteSpelling(out, port);
  }
}

void WriteReplicas(Writer& out, const Action& action, std::span<const BytesView> arguments,
                   std::span<const BackupReplica> backups) {
  const auto begin_replica = [&](BytesView port, uint64_t instance) {
    WriteReplicaPort(out.BeginObject().Key("port"), action.params[action.fixed()], port);
    out.Key("instance").Number(instance);
  };
  out.Key("replicas").BeginArray();
  for (size_t i = action.fixed(), position = 0; i < arguments.size();
       i += action.repeated, ++position) {
    begin_replica(arguments[i], ReadNumber(arguments[i + 1]));
    if (!backups.empty() && backups[0].replica == position) {
      out.Key("backups").BeginArray();
      for (; !backups.empty() && backups[0].replica == position; backups = backups.subspan(1)) {
        begin_replica(backups[0].port, backups[0].instance);
        out.EndObject();
      }
      out.EndArray();
    }
    out.EndObject();
  }
  out.EndArray();
}

void WriteBuiltInKeys(Writer& out, const Program& program, const Entry& entry) {
  const Table& table = program[entry.table];
  const auto* held = std::get_if<Call>(&entry.target);
  const Call none{table.actions[0].action};
  const Call& call = held != nullptr ? *held : none;
  const Action& action = program[call.action];
  const std::vector<BytesView> arguments = UnpackParams(action, call.params);
  if (table.role == TableRole::kValueSet) {
    out.Key("name").String(table.name).Key("values");
    return WriteSetMembers(out, program, table, call, 0, arguments.size() / action.repeated);
  }
  if (table.role == TableRole::kMeter) {
    out.Key("name").String(table.name).Key("index").Number(ReadNumber(entry.key));
    if (!arguments.empty()) WriteRateKeys(out, UnpackRates(call.params));
    return;
  }
  out.Key("id").Number(ReadNumber(entry.key));
  for (size_t i = 0; i < std::min(action.fixed(), arguments.size()); ++i) {
    const uint64_t number = ReadNumber(arguments[i]);
    if (number != 0) out.Key(action.params[i].name).Number(number);
  }
  WriteReplicas(out, action, arguments, entry.backups);
  WriteMetadata(out, entry.metadata);
}

void WriteEntityKeys(Writer& out, const Program&, const Note& note) {
  if (note.is_check) return WriteCheckKeys(out, note);
  out.Key("name").String(note.name).Key("text").String(note.text);
}

void WriteEntityKeys(Writer& out, const Program& program, const Entry& entry) {
  const Table& table = program[entry.table];
  if (table.role != TableRole::kProgram) return WriteBuiltInKeys(out, program, entry);
  out.Key("table").String(table.name);
  WriteMatchOrDefault(out, table, entry.key);
  std::visit(Overloaded{
                 [&](std::monostate) {
                   if (entry.key.empty()) WriteCallKeys(out, program, table.initial_default);
                 },
                 [&](const Call& call) { WriteCallKeys(out, program, call); },
                 [&](MemberId id) { out.Key("member").Number(Raw(id)); },
                 [&](GroupId id) { out.Key("group").Number(Raw(id)); },
                 [&](const ActionList& list) { WriteActionList(out, program, list); },
             },
             entry.target);
  WriteMeterKey(out, entry.meter);
  WriteMetadata(out, entry.metadata);
  if (entry.learned) out.Key("learned").Bool(true);
  if (entry.all_indexes == 0) return;
  out.Key("all_indexes").BeginArray();
  for (size_t i = 0; i < table.key.size(); ++i) {
    if ((entry.all_indexes & FieldBit(i)) != 0) out.String(table.key[i].name);
  }
  out.EndArray();
}

void WriteEntityKeys(Writer& out, const Program& program, const Member& member) {
  out.Key("profile").String(program[member.profile].name).Key("id").Number(Raw(member.id));
  WriteCallKeys(out, program, member.call);
}

void WriteEntityKeys(Writer& out, const Program& program, const Group& group) {
  out.Key("profile").String(program[group.profile].name).Key("id").Number(Raw(group.id));
  out.Key("members").Array(group.members, [&](const GroupMember& member) {
    if (member.share == Share()) {
      out.Number(Raw(member.id));
    } else {
      out.BeginObject().Key("id").Number(Raw(member.id));
      WriteShareKeys(out, member.share);
      out.EndObject();
    }
  });
  if (group.max_size != 0) out.Key("max_size").Number(group.max_size);
}

// For example, "forward(port=0x1) weight 2 watch 3".
std::string SpellListedAction(const Program& program, const ListedAction& listed) {
  const auto& [call, share] = listed;
  std::string text(call.action == kNoAction ? kNoActionWord : program[call.action].name);
  text += '(';
  if (call.action != kNoAction) {
    const Action& action = program[call.action];
    const std::vector<BytesView> values = UnpackParams(action, call.params);
    for (size_t i = 0; i < values.size(); ++i) {
      text += fmt::format("{}{}={}", i == 0 ? "" : ", ", action.params[i].name,
                          SpellValue(action.params[i], values[i]));
    }
  }
  text += fmt::format(") weight {}", share.weight);
  if (share.watch_port) return fmt::format("{} watch {}", text, *share.watch_port);
  return share.watches() ? fmt::format("{} watch {}", text, share.watch_name) : text;
}

}  // namespace

void WriteMeterKey(Writer& out, const std::optional<MeterRates>& rates) {
  if (!rates) return;
  WriteRateKeys(out.Key("meter").BeginObject(), *rates);
  out.EndObject();
}

void WriteActionList(Writer& out, const Program& program, const ActionList& list) {
  out.Key("actions").Array(list.actions, [&](const ListedAction& listed) {
    WriteCallKeys(out.BeginObject(), program, listed.call);
    WriteShareKeys(out, listed.share);
    out.EndObject();
  });
}

void WriteShareKeys(Writer& out, const Share& share) {
  out.Key("weight").Number(share.weight);
  if (share.watch_port) out.Key("watch_port").Number(*share.watch_port);
  if (!share.watch_name.empty()) WriteSpelling(out.Key("watch_port"), share.watch_name);
}

std::string_view KindWord(const Program& program, const Entity& entity) {
  if (const auto* entry = std::get_if<Entry>(&entity))
    return kRoleWords[Raw(program[entry->table].role)];
  if (const auto* note = std::get_if<Note>(&entity)) return note->is_check ? "check" : "note";
  return std::holds_alternative<Member>(entity) ? "member" : "group";
}

void WriteEntity(Writer& out, const Program& program, const Entity& entity,
                 std::span<const Address> hit_indexes) {
  out.BeginObject();
  std::visit([&](const auto& thing) { WriteEntityKeys(out, program, thing); }, entity);
  if (const auto* entry = std::get_if<Entry>(&entity))
    WriteIndexKeys(out, hit_indexes, entry->handle);
  out.EndObject();
}

void WriteEntity(Writer& out, const State& state, const Entity& entity) {
  const auto* entry = std::get_if<Entry>(&entity);
  WriteEntity(out, *state.program(), entity,
              entry != nullptr ? HitIndexesOf(state, *entry) : std::vector<Address>());
}

std::vector<Address> AddressesHeld(const State& state, const Entry& entry) {
  const Program& program = *state.program();
  const DeviceTable& table = program[program[entry.table].device_table];
  std::vector<Address> addresses;
  if (!table.addressed()) return addresses;
  for (const Bytes& key : DeviceKeysOf(state, entry)) {
    const std::vector<Address> held = state.occupancy().AddressesOf(table, key);
    addresses.insert(addresses.end(), held.begin(), held.end());
  }
  return addresses;
}

void WriteReservation(Writer& out, const State& state, const Entry& entry,
                      std::span<const Address> addresses) {
  const Reservation& reservation = entry.reservation.value();
  const std::vector<Address> hit_indexes = HitIndexesOf(state, entry);
  out.BeginObject().Key("id").Number(Raw(reservation.id));
  WriteEntity(out.Key("entry"), *state.program(), entry, hit_indexes);
  WriteIndexKeys(out, hit_indexes, entry.handle);
  if (!addresses.empty()) out.Key("addresses").Numbers(addresses);
  if (reservation.expires_us != 0) out.Key("expires").Time(reservation.expires_us);
  out.EndObject();
}

void WriteMove(Writer& out, const Program& program, const MoveRequest& move) {
  out.BeginObject().Key("id").Number(Raw(move.id));
  out.Key("table").String(program[move.entry.table].name);
  WriteEntity(out.Key("entry"), program, move.entry);
  out.Key("from").Number(move.from).Key("to").Number(move.to);
  // A dry run's moves belong to no transaction.
  if (move.pending != PendingId{}) out.Key("pending").Number(Raw(move.pending));
  out.EndObject();
}

void WriteIndexKeys(Writer& out, std::span<const Address> hit_indexes,
                    std::optional<Handle> handle) {
  if (!hit_indexes.empty()) out.Key("hit_indexes").Numbers(hit_indexes);
  if (handle) out.Key("handle").Number(Raw(*handle));
}

void WriteRow(Writer& out, const Program& program, const TableShape& table, BytesView key,
              const Row& row, std::optional<uint32_t> address) {
  out.BeginObject();
  if (address) out.Key("address").Number(*address);
  WriteMatchOrDefault(out, table, key);
  WriteCallKeys(out, program, row.call);
  WriteMeterKey(out, row.meter);
  if (row.idle_timeout_ns != 0) out.Key("idle_timeout_ns").Number(row.idle_timeout_ns);
  if (table.stateful) out.Key("state_bits").Number(StateBits(program, row.call));
  out.EndObject();
}

void WriteSpelling(Writer& out, std::string_view text) {
  if (text.starts_with('$')) {
    out.String(std::string("$").append(text));
  } else {
    out.String(text);
  }
}

void WriteMatchKeys(Writer& out, const TableShape& table, BytesView key) {
  const Match match = UnpackKey(table, key);
  out.Key("match").BeginObject();
  for (size_t i = 0; i < table.key.size(); ++i) {
    if (match.fields[i].any) continue;
    WriteSpelling(out.Key(table.key[i].name), SpellMatch(table.key[i], match.fields[i]));
  }
  out.EndObject();
  if (table.prioritised) out.Key("priority").Number(match.priority);
}

void WriteCallKeys(Writer& out, const Program& program, const Call& call) {
  if (call.action == kNoAction) {
    out.Key("action").String(kNoActionWord).Key("params").BeginObject().EndObject();
    return;
  }
  const Action& action = program[call.action];
  out.Key("action").String(action.name).Key("params").BeginObject();
  if (call.action == program.lowered.set_action_set) {
    out.Key("actions").Array(UnpackActionSet(program, call), [&](const ListedAction& listed) {
      WriteSpelling(out, SpellListedAction(program, listed));
    });
    out.EndObject();
    return;
  }
  const std::vector<BytesView> values = UnpackParams(action, call.params);
  for (size_t i = 0; i < action.fixed(); ++i) {
    if (i == action.declared()) out.EndObject().Key("registers").BeginObject();
    WriteSpelling(out.Key(action.params[i].name), SpellValue(action.params[i], values[i]));
  }
  for (size_t param = action.fixed(); param < action.params.size(); ++param) {
    out.Key(action.params[param].name).BeginArray();
    for (size_t i = param; i < values.size(); i += action.repeated) {
      WriteSpelling(out, SpellValue(action.params[param], values[i]));
    }
    out.EndArray();
  }
  out.EndObject();
}

void WriteSetMembers(Writer& out, const Program& program, const Table& set, const Call& call,
                     size_t first, size_t end) {
  const Action& action = program[call.action];
  const size_t bytes = action.repeated * action.params[0].bytes();
  const Table keyed = MemberTable(set);
  out.BeginArray();
  for (size_t i = first; i < end; ++i) {
    const Call one{call.action, call.params.substr(i * bytes, bytes)};
    const SetMember member = UnpackMembers(program, set, one)[0];
    if (const auto value = action.repeated == 1 ? one.params : OnlyValueOf(program, set, member)) {
      out.String(SpellValue(action.params[0], *value));
    } else {
      WriteMatchKeys(out.BeginObject(), keyed, PackKey(keyed, {member}).value());
      out.EndObject();
    }
  }
  out.EndArray();
}

}  // namespace interlock::json
