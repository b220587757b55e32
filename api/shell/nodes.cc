#include "api/shell/nodes.h"

#include <algorithm>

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
    unsettled_.insert(handle);
  }
  for (const auto& [id, group] : groups) Adopt(id, group.at("replicas"), claimants[id]);
}

std::set<Json> Nodes::Reach(const Node& node) const {
  std::set<Json> reached = node.ports;
  for (const auto& [lag, ports] : lags_) {
    if (ports.empty() || !node.lags.contains(lag)) continue;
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
    unsettled_.erase(handle);
  }
  for (const auto& [rid, ports] : unclaimed) {
    if (ports.empty()) continue;
    handles.push_back(NextHandle());
    nodes_[handles.back()] = {rid, ports, id};
    unsettled_.insert(handles.back());
  }
  std::vector<Handle>& ordered = groups_[id];
  for (const Json& replica : replicas) {
    const auto owner = std::find_if(handles.begin(), handles.end(), [&](Handle handle) {
      const Node& node = nodes_[handle];
      return replica.at("instance") == node.rid && Reach(node).contains(replica.at("port"));
    });
    if (owner == handles.end()) continue;
    ordered.push_back(*owner);
    handles.erase(owner);
  }
  ordered.insert(ordered.end(), handles.begin(), handles.end());
}

Handle Nodes::NextHandle() const {
  if (nodes_.empty() || nodes_.rbegin()->first == nodes_.size() - 1) return nodes_.size();
  Handle handle = 0;
  for (auto node = nodes_.begin(); node->first == handle; ++node) ++handle;
  return handle;
}

void Nodes::Store(Batch& batch, Handle handle, const std::optional<Node>& node) {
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

void Nodes::StoreGroup(Batch& batch, uint64_t id, const std::vector<Handle>& handles) {
  Json replicas = Json::array();
  for (const Handle handle : handles) {
    const Node& node = nodes_.at(handle);
    for (const Json& port : Reach(node))
      replicas.push_back({{"port", port}, {"instance", node.rid}});
  }
  batch.Send("upsert", "multicast_group", {{"id", id}, {"replicas", replicas}});
  batch.Assign(groups_, id, handles);
}

void Nodes::Settle(Batch& batch) {
  for (const Handle handle : unsettled_) Store(batch, handle, nodes_.at(handle));
  batch.OnUndo([this, before = std::exchange(unsettled_, {})] { unsettled_ = before; });
}

void Nodes::Set(Batch& batch, Handle handle, const std::optional<Node>& node) {
  Settle(batch);
  const uint64_t from = nodes_.contains(handle) ? nodes_.at(handle).group : 0;
  const uint64_t to = node ? node->group : 0;
  Store(batch, handle, node);
  if (from != 0 && from != to) {
    std::vector<Handle> handles = groups_.at(from);
    std::erase(handles, handle);
    StoreGroup(batch, from, handles);
  }
  if (to == 0) return;
  std::vector<Handle> handles = groups_.at(to);
  if (from != to) handles.push_back(handle);
  StoreGroup(batch, to, handles);
}

void Nodes::SetLag(Batch& batch, Handle lag, const std::set<Json>& ports) {
  Settle(batch);
  batch.WriteNote(LagPrefix() + std::to_string(lag), {{"ports", ports}});
  batch.Assign(lags_, lag, ports);
  std::set<uint64_t> affected;
  for (const auto& [handle, node] : nodes_) {
    if (node.group != 0 && node.lags.contains(lag)) affected.insert(node.group);
  }
  for (const uint64_t id : affected) StoreGroup(batch, id, std::vector(groups_.at(id)));
}

void Nodes::CreateGroup(Batch& batch, uint64_t id) {
  if (groups_.contains(id)) return;
  Settle(batch);
  StoreGroup(batch, id, {});
}

void Nodes::DestroyGroup(Batch& batch, uint64_t id) {
  if (!groups_.contains(id)) return;
  Settle(batch);
  for (const Handle handle : groups_.at(id)) {
    Node node = nodes_.at(handle);
    node.group = 0;
    Store(batch, handle, node);
  }
  batch.Send("delete", "multicast_group", {{"id", id}});
  batch.Assign(groups_, id, std::nullopt);
}

}  // namespace interlock::shell
