#include "api/cli/shell/nodes.h"

#include <algorithm>

#include "model/base/limits.h"

namespace interlock::shell {
namespace {

std::string NodePrefix() { return fmt::format("{}node/", kNotePrefix); }
std::string LagPrefix() { return fmt::format("{}lag/", kNotePrefix); }

std::set<Json> SetOf(const Json& list) { return {list.begin(), list.end()}; }

// bmv2 picks a LAG's port by this constant, not by the packet.
constexpr size_t kLagHash = 0xff;

}  // namespace

Nodes::Nodes(const ByName<std::string>& notes, const std::map<uint64_t, Json>& groups) {
  for (auto& [lag, note] : NumberedNotes(notes, LagPrefix())) lags_[lag] = SetOf(note["ports"]);
  std::map<uint64_t, std::vector<Handle>> claimants;
  for (auto& [handle, note] : NumberedNotes(notes, NodePrefix())) {
    if (!note["rid"].is_number_unsigned() || !note["group"].is_number_unsigned()) continue;
    nodes_[handle] = {note["rid"], SetOf(note["ports"]), 0, SetOf(note["lags"])};
    if (note["group"] == 0) continue;
    claimants[note["group"]].push_back(handle);
    stale_notes_.insert(handle);
  }
  for (const auto& [id, group] : groups) Adopt(id, group.at("replicas"), claimants[id]);
}

std::set<Json> Nodes::Reach(const Node& node) const {
  std::set<Json> reached = node.ports;
  for (const Json& lag : node.lags) {
    const auto found = lag.is_number() ? lags_.find(lag) : lags_.end();
    if (found == lags_.end() || found->second.empty()) continue;
    const std::set<Json>& ports = found->second;
    reached.insert(*std::next(ports.begin(), kLagHash % ports.size()));
  }
  return reached;
}

void Nodes::Adopt(uint64_t id, const Json& replicas, const std::vector<Handle>& claimants) {
  std::map<uint64_t, std::set<Json>> unclaimed;
  for (const Json& replica : replicas) unclaimed[replica.at("instance")].insert(replica.at("port"));
  std::vector<Handle> handles;
  for (const Handle handle : claimants) {
    Node& node = nodes_[handle];
    std::set<Json>& ports = unclaimed[node.rid];
    const std::set<Json> reached = Reach(node);
    if (!std::includes(ports.begin(), ports.end(), reached.begin(), reached.end())) continue;
    for (const Json& port : reached) ports.erase(port);
    node.group = id;
    handles.push_back(handle);
    stale_notes_.erase(handle);
  }
  for (const auto& [rid, ports] : unclaimed) {
    if (ports.empty()) continue;
    handles.push_back(NextHandle());
    nodes_[handles.back()] = {rid, ports, id};
    stale_notes_.insert(handles.back());
  }
  Group& group = *(groups_[id] = std::make_shared<Group>());
  for (const Handle handle : handles) {
    for (const Json& port : Reach(nodes_[handle]))
      group.owners[{nodes_[handle].rid, port}] = handle;
  }
  const auto append = [&](Handle handle) {
    if (nodes_[handle].rank == 0) group.nodes[nodes_[handle].rank = ++last_rank_] = handle;
  };
  for (const Json& replica : replicas)
    append(group.owners.at({replica.at("instance").get<uint64_t>(), replica.at("port")}));
  for (const Handle handle : handles) append(handle);
}

Handle Nodes::NextHandle() {
  while (!freed_.empty() && nodes_.contains(*freed_.begin())) freed_.erase(freed_.begin());
  while (nodes_.contains(searched_)) ++searched_;
  return freed_.empty() ? searched_ : std::min(searched_, *freed_.begin());
}

void Nodes::Store(Batch& batch, Handle handle, const std::optional<Node>& node) {
  if (!node) freed_.insert(handle);
  batch.OnUndo([this, handle] { freed_.insert(handle); });
  const std::string name = NodePrefix() + std::to_string(handle);
  if (node) {
    batch.WriteNote(
        name,
        {{"rid", node->rid}, {"ports", node->ports}, {"group", node->group}, {"lags", node->lags}});
  } else {
    batch.DeleteNote(name);
  }
  batch.Assign(nodes_, handle, node);
}

void Nodes::SendGroup(Batch& batch, uint64_t id) {
  batch.SendList("upsert", "multicast_group", {{"id", id}}, "replicas", [this, id] {
    Json replicas = Json::array();
    for (const auto& [rank, handle] : groups_.at(id)->nodes) {
      const Node& node = nodes_.at(handle);
      for (const Json& port : Reach(node))
        replicas.push_back({{"port", port}, {"instance", node.rid}});
    }
    return replicas;
  });
}

void Nodes::SyncNotes(Batch& batch) {
  for (const Handle handle : stale_notes_) Store(batch, handle, nodes_.at(handle));
  batch.OnUndo([this, before = std::exchange(stale_notes_, {})] { stale_notes_ = before; });
}

// `leaving` counts the replicas that the node has in that group now.
Status Nodes::CheckRoom(Handle handle, const Node& node, size_t leaving) const {
  const auto& owners = groups_.at(node.group)->owners;
  const std::set<Json> ports = Reach(node);
  if (const size_t count = owners.size() - leaving + ports.size(); count > limits::kReplicas) {
    return Exhausted("multicast group {} would have {} replicas; use at most {}", node.group, count,
                     limits::kReplicas);
  }
  for (const Json& port : ports) {
    const auto owner = owners.find({node.rid, port});
    if (owner == owners.end() || owner->second == handle) continue;
    return Invalid("node {} of the group has rid {} and port {} too; use another rid",
                   owner->second, node.rid, port.dump());
  }
  return OkStatus();
}

// Without an owner, gives them up.
void Nodes::ClaimReplicas(Batch& batch, const Node& node, std::optional<Handle> owner) {
  for (const Json& port : Reach(node))
    batch.Assign(groups_.at(node.group)->owners, {node.rid, port}, owner);
  SendGroup(batch, node.group);
}

Status Nodes::Set(Batch& batch, Handle handle, std::optional<Node> node) {
  const Node old = nodes_.contains(handle) ? nodes_.at(handle) : Node();
  const uint64_t to = node ? node->group : 0;
  if (to != 0)
    IL_RETURN_IF_ERROR(CheckRoom(handle, *node, old.group == to ? Reach(old).size() : 0));
  SyncNotes(batch);
  if (old.group != 0) {
    batch.Assign(groups_.at(old.group)->nodes, old.rank, std::nullopt);
    ClaimReplicas(batch, old, std::nullopt);
  }
  if (to != 0) {
    if (old.group != to) node->rank = ++last_rank_;
    batch.Assign(groups_.at(to)->nodes, node->rank, handle);
    ClaimReplicas(batch, *node, handle);
  }
  Store(batch, handle, node);
  return OkStatus();
}

void Nodes::SetLag(Batch& batch, Handle lag, const std::set<Json>& ports) {
  SyncNotes(batch);
  std::vector<Handle> users;
  for (const auto& [handle, node] : nodes_) {
    if (node.group != 0 && node.lags.contains(lag)) users.push_back(handle);
  }
  for (const Handle handle : users) ClaimReplicas(batch, nodes_.at(handle), std::nullopt);
  batch.WriteNote(LagPrefix() + std::to_string(lag), {{"ports", ports}});
  batch.Assign(lags_, lag, ports);
  for (const Handle handle : users) ClaimReplicas(batch, nodes_.at(handle), handle);
}

void Nodes::CreateGroup(Batch& batch, uint64_t id) {
  if (groups_.contains(id)) return;
  SyncNotes(batch);
  batch.Assign(groups_, id, std::make_shared<Group>());
  batch.Send("upsert", "multicast_group", {{"id", id}, {"replicas", Json::array()}});
}

void Nodes::DestroyGroup(Batch& batch, uint64_t id) {
  if (!groups_.contains(id)) return;
  SyncNotes(batch);
  for (const auto& [rank, handle] : groups_.at(id)->nodes) {
    Node node = nodes_.at(handle);
    node.group = 0;
    Store(batch, handle, node);
  }
  batch.Send("delete", "multicast_group", {{"id", id}});
  batch.Assign(groups_, id, std::nullopt);
}

}  // namespace interlock::shell
