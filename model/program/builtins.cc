#include "model/program/builtins.h"

#include "model/program/packing.h"
#include "model/program/translation.h"

namespace interlock {
namespace {

const Field kReplicaPort{.name = "replica.port", .bits = 32};
const Field kReplicaInstance{.name = "replica.instance", .bits = 16};

TableIndex AddBuiltIn(Program& program, TableRole role, const Named& name,
                      std::vector<KeyField> key, int64_t size, Action action) {
  action.alias = action.name;
  program.actions.push_back(std::move(action));
  Table& table = program.tables.emplace_back();
  static_cast<Named&>(table) = name;
  table.role = role;
  table.key = std::move(key);
  table.size = size;
  table.actions = {{static_cast<ActionIndex>(program.actions.size() - 1)}};
  return static_cast<TableIndex>(program.tables.size() - 1);
}

Named Reserved(const std::string& name) { return {name, name}; }

}  // namespace

void AddReplicationTables(Program& program) {
  const int group_bits = program.architecture.multicast_group_bits;
  const int session_bits = program.architecture.clone_session_bits;
  program.multicast_groups =
      AddBuiltIn(program, TableRole::kMulticastGroups, Reserved("builtin::multicast_group_table"),
                 {{{.name = "multicast_group_id", .bits = group_bits}}}, (1 << group_bits) - 1,
                 {{"replicate"}, {kReplicaPort, kReplicaInstance}, 2});
  program.clone_sessions =
      AddBuiltIn(program, TableRole::kCloneSessions, Reserved("builtin::clone_session_table"),
                 {{{.name = "session_id", .bits = session_bits}}}, 1 << session_bits,
                 {{"clone"},
                  {{.name = "packet_length_bytes", .bits = 32},
                   {.name = "multicast_group", .bits = group_bits},
                   kReplicaPort,
                   kReplicaInstance},
                  2});
  // A session may name a group that does not exist, so this link only orders the writes.
  program.links.push_back({.from_table = program.clone_sessions,
                           .to_table = program.multicast_groups,
                           .action = program[program.clone_sessions].actions[0].action,
                           .part = {.from_param = true, .from = kCloneMulticastGroup},
                           .origin = LinkOrigin::kBuiltIn});
}

void MakeReplicaPortsStrings(Program& program, int bits) {
  for (const TableIndex table : {program.multicast_groups, program.clone_sessions}) {
    Action& action = program.actions[Raw(program[table].actions[0].action)];
    action.params[action.fixed()].is_string = true;
    action.params[action.fixed()].bits = bits;
  }
}

void SetReplicaPortType(Program& program, const TypePtr& type) {
  if (type->field.is_string) MakeReplicaPortsStrings(program, type->bits);
  for (const TableIndex table : {program.multicast_groups, program.clone_sessions}) {
    Action& action = program.actions[Raw(program[table].actions[0].action)];
    action.params[action.fixed()].type = type;
  }
}

const Field& ReplicaPortField(const Program& program) {
  return program[program[program.multicast_groups].actions[0].action].params[0];
}

int64_t CountReplicas(const Program& program, const Call& call) {
  const Action& action = program[call.action];
  return (UnpackParams(action, call.params).size() - action.fixed()) / action.repeated;
}

void AddMeterTable(Program& program, const Named& meter, int64_t size) {
  Action rates{{"set_rates"}};
  for (const char* name : {"cir", "cburst", "pir", "pburst"})
    rates.params.push_back({.name = name, .bits = 64});
  for (const char* name : {"cir_billionths", "pir_billionths"})
    rates.params.push_back({.name = name, .bits = 32});
  rates.repeated = 2;
  AddBuiltIn(program, TableRole::kMeter, meter, {{{.name = "index", .bits = 32}}}, size,
             std::move(rates));
}

Bytes PackRates(const MeterRates& rates) {
  Bytes params;
  for (const uint64_t number : {rates.cir, rates.cburst, rates.pir, rates.pburst})
    AppendNumber(params, number, sizeof number);
  if (!rates.has_fractions() && rates.eburst == 0) return params;
  for (const uint32_t number : {rates.cir_billionths, rates.pir_billionths})
    AppendNumber(params, number, sizeof number);
  if (rates.eburst != 0) AppendNumber(params, rates.eburst, sizeof rates.eburst);
  return params;
}

Call RatesCall(const Table& meter, const MeterRates& rates) {
  return {meter.actions[rates.eburst != 0 ? 1 : 0].action, PackRates(rates)};
}

MeterRates UnpackRates(BytesView params) {
  const auto whole = [&] { return ReadNumber(Take(params, sizeof(uint64_t))); };
  const auto part = [&] {
    return static_cast<uint32_t>(ReadNumber(Take(params, sizeof(uint32_t))));
  };
  return {whole(), whole(), whole(), whole(), part(), part(), whole()};
}

void AddValueSetTable(Program& program, const Named& set, int bits, int64_t size) {
  AddBuiltIn(program, TableRole::kValueSet, set, {}, size,
             {{"set_values"}, {{.name = "value", .bits = bits}}, 1});
  program.tables.back().initial_default = {program.tables.back().actions[0].action};
  program.tables.back().member_fields = {
      {{.name = "value", .id = 1, .bits = bits}, MatchKind::kTernary}};
}

void AddSecondActions(Program& program) {
  for (Table& table : program.tables) {
    if (table.role != TableRole::kMeter && table.role != TableRole::kValueSet) continue;
    const std::vector<Field>& first = program[table.actions[0].action].params;
    Action action;
    if (table.role == TableRole::kMeter) {
      action = {Reserved("set_single_rate"), first};
      action.params.push_back({.name = "eburst", .bits = 64});
    } else {
      action = {Reserved("set_patterns")};
      for (const char* name : {"low", "high", "mask"})
        action.params.push_back({.name = name, .bits = first[0].bits});
      action.repeated = action.params.size();
    }
    table.actions.push_back({static_cast<ActionIndex>(program.actions.size())});
    program.actions.push_back(std::move(action));
  }
}

}  // namespace interlock
