#include "api/bmv2/nodes.h"

#include <algorithm>
#include <utility>

#include "api/bmv2/refusal.h"
#include "model/base/limits.h"

namespace interlock::bmv2 {
namespace {

// bmv2 picks a LAG's port by this constant, not by the packet.
constexpr size_t kLagHash = 0xff;

}  // namespace

Nodes::Nodes(const Notes& notes, const std::map<uint64_t, std::vector<Replica>>& groups,
             bool linked)
    : linked_(linked), nodes_(ReadNodes(notes)), lags_(ReadLags(notes)) {
  std::map<uint64_t, std::vector<Handle>> claimants;
  for (auto& [handle, node] : nodes_) {
    if (node.group == 0) continue;
    claimants[std::exchange(node.group, 0)].push_back(handle);
    stale_notes_.insert(handle);
  }
  for (const auto& [id, replicas] : groups) Adopt(id, replicas, claimants[id]);
}

std::set<Port> Nodes::Reach(const Node& node) const {
  std::set<Port> reached = node.ports;
  for (const uint64_t lag : node.lags) {
    const auto found = lags_.find(lag);
    if (found == lags_.end() || found->second.empty()) continue;
    const std::set<Port>& ports = found->second;
    reached.insert(*std::next(ports.begin(), kLagHash % ports.size()));
  }
  return reached;
}

void Nodes::Adopt(uint64_t id, const std::vector<Replica>& replicas,
                  const std::vector<Handle>& claimants) {
  std::map<uint64_t, std::set<Port>> unclaimed;
  for (const auto& [rid, port] : replicas) unclaimed[rid].insert(port);
  std::vector<Handle> handles;
  for (const Handle handle : claimants) {
    Node& node = nodes_[handle];
    std::set<Port>& ports = unclaimed[node.rid];
    const std::set<Port> reached = Reach(node);
    if (!std::includes(ports.begin(), ports.end(), reached.begin(), reached.end())) continue;
    for (const Port& port : reached) ports.erase(port);
    node.group = id;
    handles.push_back(handle);
    stale_notes_.erase(handle);
  }
  for (const auto& [rid, ports] : unclaimed) {
    if (ports.empty()) continue;
    handles.push_back(NextHandle());
    nodes_[handles.back()] = {rid, ports, {}, id};
    stale_notes_.insert(handles.back());
  }
  Group& group = *(groups_[id] = std::make_shared<Group>());
  for (const Handle handle : handles) {
    for (const Port& port : Reach(nodes_[handle]))
      group.owners[{nodes_[handle].rid, port}] = handle;
  }
  const auto append = [&](Handle handle) {
    if (nodes_[handle].rank == 0) group.nodes[nodes_[handle].rank = ++last_rank_] = handle;
  };
  for (const Replica& replica : replicas) append(group.owners.at(replica));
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
  const Note note = NodeNote(handle, node.value_or(Node()));
  node ? batch.WriteNote(note) : batch.DeleteNote(note.name);
  batch.Assign(nodes_, handle, node);
}

void Nodes::SyncNotes(Batch& batch) {
  for (const Handle handle : stale_notes_) Store(batch, handle, nodes_.at(handle));
  batch.OnUndo([this, before = std::exchange(stale_notes_, {})] { stale_notes_ = before; });
}

// `leaving` counts the replicas that the node has in that group now.
Status Nodes::CheckRoom(Handle handle, const Node& node, size_t leaving) const {
  const auto& owners = groups_.at(node.group)->owners;
  const std::set<Port> ports = Reach(node);
  if (const size_t count = owners.size() - leaving + ports.size(); count > limits::kReplicas) {
    return Exhausted("multicast group {} would have {} replicas; use at most {}", node.group, count,
                     limits::kReplicas);
  }
  for (const Port& port : ports) {
    const auto owner = owners.find({node.rid, port});
    if (owner == owners.end() || owner->second == handle) continue;
    return Invalid("node {} of the group has rid {} and port {} too; use another rid",
                   owner->second, node.rid, SpellPort(port));
  }
  return OkStatus();
}

// Without an owner, gives them up.
void Nodes::ClaimReplicas(Batch& batch, const Node& node, std::optional<Handle> owner) {
  for (const Port& port : Reach(node))
    batch.Assign(groups_.at(node.group)->owners, {node.rid, port}, owner);
  batch.ChangeMulticastGroup(node.group, [this, id = node.group] {
    std::vector<Replica> replicas;
    for (const auto& [rank, handle] : groups_.at(id)->nodes) {
      for (const Port& port : Reach(nodes_.at(handle)))
        replicas.emplace_back(nodes_.at(handle).rid, port);
    }
    return replicas;
  });
}

StatusOr<Node> Nodes::Find(Handle handle) const {
  if (nodes_.contains(handle)) return nodes_.at(handle);
  return Refusal("PRE", "INVALID_L1_HANDLE", fmt::format("no node has the handle {}", handle));
}

Status Nodes::Set(Batch& batch, Handle handle, std::optional<Node> node) {
  IL_ASSIGN_OR_RETURN(const Node old, Find(handle));
  // The replicas that leave may be the ones that break a link.
  if (linked_ && old.group != 0) batch.MarkDoubtful();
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

Handle Nodes::Create(Batch& batch, Node node) {
  const Handle handle = NextHandle();
  node.group = 0;
  SyncNotes(batch);
  Store(batch, handle, node);
  return handle;
}

Status Nodes::Update(Batch& batch, Handle handle, const std::set<Port>& ports,
                     const std::set<uint64_t>& lags) {
  IL_ASSIGN_OR_RETURN(const Node old, Find(handle));
  return Set(batch, handle, Node{old.rid, ports, lags, old.group, old.rank});
}

Status Nodes::Associate(Batch& batch, uint64_t group, Handle handle, bool associate) {
  IL_ASSIGN_OR_RETURN(Node node, Find(handle));
  if (!groups_.contains(group))
    return Refusal("PRE", "INVALID_MGRP_HANDLE",
                   fmt::format("there is no multicast group {}", group));
  if (node.group != (associate ? 0 : group)) {
    return Refusal("PRE", "ERROR",
                   associate ? fmt::format("the node is already in group {}", node.group)
                             : "the node is not in that group");
  }
  node.group = associate ? group : 0;
  return Set(batch, handle, node);
}

Status Nodes::Destroy(Batch& batch, Handle handle) { return Set(batch, handle, std::nullopt); }

void Nodes::SetLag(Batch& batch, Handle lag, const std::set<Port>& ports) {
  SyncNotes(batch);
  std::vector<Handle> users;
  for (const auto& [handle, node] : nodes_) {
    if (node.group != 0 && node.lags.contains(lag)) users.push_back(handle);
  }
  for (const Handle handle : users) ClaimReplicas(batch, nodes_.at(handle), std::nullopt);
  batch.WriteNote(LagNote(lag, ports));
  batch.Assign(lags_, lag, ports);
  for (const Handle handle : users) ClaimReplicas(batch, nodes_.at(handle), handle);
}

Status Nodes::CreateGroup(Batch& batch, uint64_t id) {
  if (id == 0 || id > UINT16_MAX)
    return Refusal("PRE", "INVALID_MGID", fmt::format("groups run from 1 to {}", UINT16_MAX));
  if (groups_.contains(id)) return OkStatus();
  SyncNotes(batch);
  batch.Assign(groups_, id, std::make_shared<Group>());
  batch.CreateMulticastGroup(id);
  return OkStatus();
}

void Nodes::DestroyGroup(Batch& batch, uint64_t id) {
  if (!groups_.contains(id)) return;
  SyncNotes(batch);
  for (const auto& [rank, handle] : groups_.at(id)->nodes) {
    Node node = nodes_.at(handle);
    node.group = 0;
    Store(batch, handle, node);
  }
  batch.DeleteMulticastGroup(id);
  batch.Assign(groups_, id, std::nullopt);
}

}  // namespace interlock::bmv2
