// The calls for multicast and mirroring.
#include "api/thrift/method.h"
#include "api/thrift/values.h"
#include "model/program/builtins.h"

namespace interlock::thrift {
namespace {

// The last digit stands for 0.
template <typename Item>
StatusOr<std::set<Item>> ReadBitmap(std::string_view what, std::string_view digits) {
  std::set<Item> items;
  for (uint64_t number = 0; number < digits.size(); ++number) {
    const char digit = digits[digits.size() - 1 - number];
    if (digit == '0') continue;
    if (digit != '1') return Invalid("the {} map must be a string of 0 and 1", what);
    if (number > kV1Model.last_port)
      return Invalid("the map has {} {}; use 0 to {}", what, number, kV1Model.last_port);
    items.emplace(number);
  }
  return items;
}

StatusOr<bmv2::Nodes*> NodesOf(Switch& sw) {
  IL_RETURN_IF_ERROR(CheckProgram(sw.replication(), "ERROR"));
  return &sw.replication().nodes();
}

StatusOr<int32_t> CreateMulticastGroup(Switch& sw, int32_t id) {
  IL_ASSIGN_OR_RETURN(bmv2::Nodes* const nodes, NodesOf(sw));
  IL_RETURN_IF_ERROR(nodes->CreateGroup(sw.replication().batch(), id));
  return id;
}

Status DestroyMulticastGroup(Switch& sw, int32_t id) {
  IL_ASSIGN_OR_RETURN(bmv2::Nodes* const nodes, NodesOf(sw));
  nodes->DestroyGroup(sw.replication().batch(), id);
  return OkStatus();
}

StatusOr<bmv2::Node> ReadNode(Name ports, Name lags) {
  bmv2::Node node;
  IL_ASSIGN_OR_RETURN(node.ports, ReadBitmap<bmv2::Port>("port", ports));
  IL_ASSIGN_OR_RETURN(node.lags, ReadBitmap<uint64_t>("LAG", lags));
  return node;
}

// A client of simple_pre sends no LAGs, here or in an update.
StatusOr<int32_t> CreateNode(Switch& sw, int32_t rid, Name ports, Name lags) {
  IL_ASSIGN_OR_RETURN(bmv2::Nodes* const nodes, NodesOf(sw));
  if (rid < 0 || rid > UINT16_MAX) return Invalid("a rid runs from 0 to {}", UINT16_MAX);
  IL_ASSIGN_OR_RETURN(bmv2::Node node, ReadNode(ports, lags));
  node.rid = rid;
  return nodes->Create(sw.replication().batch(), std::move(node));
}

Status UpdateNode(Switch& sw, int32_t handle, Name ports, Name lags) {
  IL_ASSIGN_OR_RETURN(bmv2::Nodes* const nodes, NodesOf(sw));
  IL_ASSIGN_OR_RETURN(const bmv2::Node node, ReadNode(ports, lags));
  return nodes->Update(sw.replication().batch(), handle, node.ports, node.lags);
}

template <bool kAssociates>
Status ChangeAssociation(Switch& sw, int32_t group, int32_t handle) {
  IL_ASSIGN_OR_RETURN(bmv2::Nodes* const nodes, NodesOf(sw));
  return nodes->Associate(sw.replication().batch(), group, handle, kAssociates);
}

Status DestroyNode(Switch& sw, int32_t handle) {
  IL_ASSIGN_OR_RETURN(bmv2::Nodes* const nodes, NodesOf(sw));
  return nodes->Destroy(sw.replication().batch(), handle);
}

Status SetLag(Switch& sw, int16_t lag, Name digits) {
  IL_ASSIGN_OR_RETURN(bmv2::Nodes* const nodes, NodesOf(sw));
  if (lag < 0 || static_cast<uint32_t>(lag) > kV1Model.last_port)
    return Invalid("a LAG runs from 0 to {}", kV1Model.last_port);
  IL_ASSIGN_OR_RETURN(const auto ports, ReadBitmap<bmv2::Port>("port", digits));
  nodes->SetLag(sw.replication().batch(), lag, ports);
  return OkStatus();
}

void AppendItem(std::string& list, const std::string& item) {
  list += list.empty() ? item : ", " + item;
}

template <typename Item>
std::string SpellItems(const std::set<Item>& items) {
  std::string list;
  for (const Item& item : items) AppendItem(list, bmv2::SpellPort(item));
  return list;
}

// bmv2 keeps a node in two levels. Here both have the same handle.
template <bool kWithLags>
StatusOr<std::string> DumpMulticast(Switch& sw) {
  std::string groups;
  std::string first_level;
  std::string second_level;
  std::string lags;
  if (Config& config = sw.replication(); config.has_program()) {
    bmv2::Nodes& nodes = config.nodes();
    config.batch().only_reads = true;
    nodes.SyncNotes(config.batch());
    for (const auto& [id, group] : nodes.groups()) {
      std::string handles;
      for (const auto& [rank, handle] : group->nodes) AppendItem(handles, std::to_string(handle));
      AppendItem(groups, fmt::format(R"({{"id": {}, "l1_handles": [{}]}})", id, handles));
    }
    for (const auto& [handle, node] : nodes.nodes()) {
      AppendItem(first_level, fmt::format(R"({{"handle": {0}, "rid": {1}, "l2_handle": {0}}})",
                                          handle, node.rid));
      AppendItem(second_level, fmt::format(R"({{"handle": {}, "ports": [{}], "lags": [{}]}})",
                                           handle, SpellItems(node.ports), SpellItems(node.lags)));
    }
    for (const auto& [lag, ports] : nodes.lags())
      AppendItem(lags, fmt::format(R"({{"id": {}, "ports": [{}]}})", lag, SpellItems(ports)));
  }
  return fmt::format(R"({{"mgrps": [{}], "l1_handles": [{}], "l2_handles": [{}]{}}})", groups,
                     first_level, second_level,
                     kWithLags ? fmt::format(R"(, "lags": [{}])", lags) : "");
}

// Without a target. Absent if no session can have the id.
std::optional<Entry> SessionEntry(const Config& config, int32_t id) {
  if (!config.has_program()) return std::nullopt;
  const Program& program = config.program();
  if (id < 0 || id >= program[program.clone_sessions].size) return std::nullopt;
  return NumberedEntry(program, program.clone_sessions, id);
}

StatusOr<Entry> FindSession(const Config& config, int32_t id) {
  std::optional<Entry> entry = SessionEntry(config, id);
  if (entry) entry = config.FindEntry(IdOf(*entry));
  if (entry) return *entry;
  return Refuse("SESSION_NOT_FOUND", fmt::format("there is no mirroring session {}", id));
}

Status AddSession(Switch& sw, int32_t id, const MirroringSession& session) {
  Config& config = sw.replication();
  IL_RETURN_IF_ERROR(CheckProgram(config, "ERROR"));
  const Program& program = config.program();
  std::optional<Entry> entry = SessionEntry(config, id);
  if (!entry) return Invalid("sessions run from 0 to {}", program[program.clone_sessions].size - 1);
  const int32_t group = session.multicast_group.value_or(0);
  if (group < 0 || group > program[program.multicast_groups].size)
    return Invalid("multicast groups run from 1 to {}", program[program.multicast_groups].size);
  std::vector<bmv2::Replica> replicas;
  if (session.port) replicas.emplace_back(0, uint64_t{static_cast<uint32_t>(*session.port)});
  std::array<uint64_t, 2> fixed{};
  fixed[kCloneMulticastGroup] = group;
  entry->target = ReplicaCall(program, entry->table, fixed, replicas);
  config.batch().Send(Op::kUpsert, *std::move(entry));
  return OkStatus();
}

Status DeleteSession(Switch& sw, int32_t id) {
  IL_ASSIGN_OR_RETURN(const Entry entry, FindSession(sw.replication(), id));
  sw.replication().batch().Send(Op::kDelete, Entry{entry.table, entry.key});
  return OkStatus();
}

// Of several ports, which only P4Runtime and REST can give, it shows the first.
StatusOr<MirroringSession> GetSession(Switch& sw, int32_t id) {
  IL_ASSIGN_OR_RETURN(const Entry entry, FindSession(sw.replication(), id));
  const Program& program = sw.replication().program();
  const Call& call = std::get<Call>(entry.target);
  MirroringSession session;
  const std::vector<bmv2::Replica> replicas = ReplicasOf(program, entry);
  if (const auto* port = replicas.empty() ? nullptr : std::get_if<uint64_t>(&replicas[0].second))
    session.port = *port;
  if (const uint64_t group =
          ReadNumber(UnpackParams(program[call.action], call.params)[kCloneMulticastGroup]))
    session.multicast_group = group;
  return session;
}

// The three older calls declare no exception. These two return 1 for success.
StatusOr<int32_t> AddMapping(Switch& sw, int32_t id, int32_t port) {
  IL_RETURN_IF_ERROR(AddSession(sw, id, {.port = port}));
  return 1;
}

StatusOr<int32_t> DeleteMapping(Switch& sw, int32_t id) {
  return DeleteSession(sw, id).ok() ? 1 : 0;
}

StatusOr<int32_t> GetMappedPort(Switch& sw, int32_t id) {
  return GetSession(sw, id).value_or(MirroringSession()).port.value_or(-1);
}

}  // namespace

Methods MulticastMethods(bool with_lags) {
  const auto method = [](std::string_view name, auto function) {
    return InContext(name, Exception::kMulticast, function);
  };
  Methods methods = {
      method("bm_mc_mgrp_create", CreateMulticastGroup),
      method("bm_mc_mgrp_destroy", DestroyMulticastGroup),
      method("bm_mc_node_create", CreateNode),
      method("bm_mc_node_associate", ChangeAssociation<true>),
      method("bm_mc_node_dissociate", ChangeAssociation<false>),
      method("bm_mc_node_destroy", DestroyNode),
      method("bm_mc_node_update", UpdateNode),
      method("bm_mc_get_entries", with_lags ? DumpMulticast<true> : DumpMulticast<false>),
  };
  if (with_lags) methods.push_back(method("bm_mc_set_lag_membership", SetLag));
  return methods;
}

Methods MirroringMethods() {
  using enum Exception;
  return {
      Global("mirroring_session_add", kMirroring, AddSession),
      Global("mirroring_session_delete", kMirroring, DeleteSession),
      Global("mirroring_session_get", kMirroring, GetSession),
      Global("mirroring_mapping_add", kNone, AddMapping),
      Global("mirroring_mapping_delete", kNone, DeleteMapping),
      Global("mirroring_mapping_get_egress_port", kNone, GetMappedPort),
  };
}

}  // namespace interlock::thrift
