// The calls that read, swap and reset a whole config.
#include <openssl/evp.h>

#include "api/service/device_settings.h"
#include "api/service/entity_range.h"
#include "api/thrift/method.h"
#include "api/thrift/pipeline_objects.h"
#include "api/thrift/values.h"
#include "model/base/limits.h"
#include "model/program/builtins.h"

namespace interlock::thrift {
namespace {

StatusOr<std::string> GetConfig(Switch& sw) {
  if (!sw.config().has_program()) return "{}";
  const Program& program = sw.config().program();
  if (!program.pipeline) return FailedPrecondition("the switch's program has no bmv2 JSON");
  return program.files.pipeline;
}

StatusOr<std::string> GetConfigMd5(Switch& sw) {
  IL_ASSIGN_OR_RETURN(const std::string json, GetConfig(sw));
  std::array<unsigned char, EVP_MAX_MD_SIZE> digest{};
  unsigned size = 0;
  if (EVP_Digest(json.data(), json.size(), digest.data(), &size, EVP_md5(), nullptr) != 1)
    return Unimplemented("this host's OpenSSL has no MD5");
  return std::string(digest.begin(), digest.begin() + size);
}

StatusOr<int32_t> GetIdFromName(Switch& sw, int32_t type, Name name) {
  static constexpr std::array kLists = {"tables",       "action_profiles", "counter_arrays",
                                        "meter_arrays", "register_arrays", "learn_lists"};
  if (static_cast<size_t>(type) >= kLists.size())
    return Refuse("INVALID_RESOURCE_TYPE",
                  fmt::format("types run from 0 to {}", kLists.size() - 1));
  IL_RETURN_IF_ERROR(CheckProgram(sw.config(), "INVALID_RESOURCE_NAME"));
  if (const JsonValue* object = FindPipelineObject(sw.config().program(), kLists[type], name))
    return IdIn(*object);
  return Refuse("INVALID_RESOURCE_NAME", fmt::format("{} is not among the {}", name, kLists[type]));
}

Status CheckSwapEnabled(const Switch& sw) {
  if (sw.options.enable_swap) return OkStatus();
  return Refuse("CONFIG_SWAP_DISABLED", "start the switch with --enable-swap");
}

Status LoadNewConfig(Switch& sw, const std::string& json) {
  IL_RETURN_IF_ERROR(CheckSwapEnabled(sw));
  if (sw.staged) return Refuse("ONGOING_SWAP", "a config is loaded already; swap to it first");
  IL_ASSIGN_OR_RETURN(
      auto state, sw.service.SetProgram({.files = {.pipeline = json, .target = sw.options.target},
                                         .intent = State(),
                                         .dry_run = true}));
  sw.staged = std::make_unique<Config>(sw.service, std::move(state));
  return OkStatus();
}

Status CopyReplication(const Config& from, Config& to) {
  const Program& old = from.program();
  const Program& next = to.program();
  for (const auto role : {&Program::multicast_groups, &Program::clone_sessions}) {
    for (Entity entity : EntityRange(from.state(), old.*role)) {
      if (ReplicaPortField(old).is_string != ReplicaPortField(next).is_string)
        return Invalid("only one of the configs has strings as ports; delete the replicas first");
      auto& entry = std::get<Entry>(entity);
      entry.table = next.*role;
      std::get<Call>(entry.target).action = next[entry.table].actions[0].action;
      to.batch().Send(Op::kUpsert, std::move(entity));
    }
  }
  bmv2::Notes notes;
  for (const std::string_view prefix : bmv2::kReplicationPrefixes)
    AddNotes(from.state(), prefix, notes);
  for (const auto& [name, text] : notes) to.batch().WriteNote({name, text});
  return to.Commit();
}

Status SwapConfigs(Switch& sw) {
  IL_RETURN_IF_ERROR(CheckSwapEnabled(sw));
  if (!sw.staged) return Refuse("NO_ONGOING_SWAP", "call bm_load_new_config first");
  Config whole(sw.service, std::make_shared<const State>(sw.staged->state()));
  if (sw.running.has_program()) IL_RETURN_IF_ERROR(CopyReplication(sw.running, whole));
  IL_ASSIGN_OR_RETURN(const auto state, sw.service.SetProgram({.files = whole.program().files,
                                                               .intent = whole.state()}));
  const std::unique_ptr<Config> staged = std::move(sw.staged);
  sw.ageing.Reset();
  Status status = RestoreHashes(sw.service);
  for (const HashSetting& hash : std::exchange(sw.staged_hashes, {}))
    status.Update(SetHash(sw.service, hash));
  if (CountersAndRegisters* cells = sw.service.data_plane().cells)
    status.Update(staged->staged_cells()->WriteTo(*cells, *state->program()));
  return status.ok() ? status : Invalid("the configs are swapped, but {}", MessageOf(status));
}

// As in bmv2, mirroring sessions and value sets stay.
void WipeEntry(Config& config, const Entry& entry) {
  const Table& table = config.program()[entry.table];
  if (table.role == TableRole::kCloneSessions || table.role == TableRole::kValueSet) return;
  if (entry.key.empty() || table.role == TableRole::kMeter) {
    config.batch().Send(Op::kModify, Entry{entry.table, entry.key});
  } else if (!table.const_entries) {
    config.batch().Send(Op::kDelete, Entry{entry.table, entry.key});
  } else if (entry.meter) {
    config.batch().Send(Op::kModify, Entry{entry.table, entry.key, entry.target});
  }
}

Status WipeIntent(Config& config) {
  for (auto cursor = config.state().entities().Seek(); cursor.valid(); cursor.Next()) {
    const RecordKind kind = KindOf(cursor.key());
    if (kind == RecordKind::kEntry) {
      WipeEntry(config, DecodeEntry(cursor.key(), cursor.value()));
    } else if (kind == RecordKind::kMember || kind == RecordKind::kGroup ||
               (kind == RecordKind::kNote &&
                bmv2::IsHandleNote(cursor.key().substr(kIdPrefixBytes)))) {
      config.batch().Send(Op::kDelete, Decode(cursor.key(), {}));
    }
  }
  config.ForgetHandles();
  return config.Commit();
}

Status WipeMulticast(Config& config) {
  const TableIndex groups = config.program().multicast_groups;
  for (const Entity& group : EntityRange(config.state(), groups))
    WipeEntry(config, std::get<Entry>(group));
  bmv2::Notes notes;
  for (const std::string_view prefix : bmv2::kReplicationPrefixes)
    AddNotes(config.state(), prefix, notes);
  for (const auto& [name, text] : notes) config.batch().DeleteNote(name);
  config.ForgetHandles();
  return config.Commit();
}

Status WipeCells(Config& config) {
  const Program& program = config.program();
  IL_ASSIGN_OR_RETURN(CountersAndRegisters* const cells, config.cells());
  for (size_t i = 0; i < program.counters.size(); ++i) {
    const std::optional<TableIndex> table = program.counters[i].table;
    IL_RETURN_IF_ERROR(
        table ? cells->WriteDirectCounter(program, *table, std::nullopt, {})
              : cells->WriteCounter(program, static_cast<CounterIndex>(i), std::nullopt, {}));
  }
  for (size_t i = 0; i < program.registers.size(); ++i) {
    IL_RETURN_IF_ERROR(cells->WriteRegister(program, static_cast<RegisterIndex>(i), std::nullopt,
                                            ZeroValue(program.registers[i].cell)));
  }
  return OkStatus();
}

Status ResetState(Switch& sw) {
  if (!sw.config().has_program()) return OkStatus();
  if (&sw.replication() != &sw.config()) IL_RETURN_IF_ERROR(WipeMulticast(sw.replication()));
  IL_RETURN_IF_ERROR(WipeIntent(sw.config()));
  if (!sw.staged) {
    sw.learn_lists.Reset();
    sw.ageing.Reset();
  }
  return WipeCells(sw.config());
}

StatusOr<std::string> SerializeState(Switch&) {
  return Unimplemented(
      "bmv2's format of a saved state is not supported; use `interlock dump`, or start the switch "
      "with --data");
}

}  // namespace

Methods ConfigMethods() {
  using enum Exception;
  return {
      Global("bm_get_config", kNone, GetConfig),
      Global("bm_get_config_md5", kNone, GetConfigMd5),
      InContext("bm_get_id_from_name", kIdLookup, GetIdFromName),
      Global("bm_load_new_config", kSwap, LoadNewConfig, interlock::limits::kProgramFileBytes),
      Global("bm_swap_configs", kSwap, SwapConfigs),
      Global("bm_reset_state", kNone, ResetState),
      Global("bm_serialize_state", kNone, SerializeState),
  };
}

}  // namespace interlock::thrift
