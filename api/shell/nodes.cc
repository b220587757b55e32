#include "api/shell/nodes.h"

#include <algorithm>

namespace interlock::shell {
namespace {

std::string NodePrefix() { return fmt::format("{}node/", kNotePrefix); }

}  // namespace

Nodes::Nodes(const ByName<std::string>& notes, const std::map<uint64_t, Json>& groups) {
  std::map<uint64_t, std::vector<Handle>> claimants;
  for (auto& [handle, note] : NumberedNotes(notes, NodePrefix())) {
    const Json ports = note["ports"];
    if (!note["rid"].is_number_unsigned() || !note["group"].is_number_unsigned()) continue;
    nodes_[handle] = {note["rid"], std::set<Json>(ports.begin(), ports.end())};
    if (note["group"] == 0) continue;
    claimants[note["group"]].push_back(handle);
    unsettled_.insert(handle);
  }
  for (const auto& [id, group] : groups) Adopt(id, group.at("replicas"), claimants[id]);
}

void Nodes::Adopt(uint64_t id, const Json& replicas, const std::vector<Handle>& claimants) {
  std::map<uint64_t, std::set<Json>> unclaimed;
  for (const Json& replica : replicas) unclaimed[replica.at("instance")].insert(replica.at("port"));
  std::vector<Handle> handles;
  for (const Handle handle : claimants) {
    Node& node = nodes_[handle];
    std::set<Json>& ports = unclaimed[node.rid];
    if (!std::includes(ports.begin(), ports.end(), node.ports.begin(), node.ports.end())) continue;
    for (const Json& port : node.ports) ports.erase(port);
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
      return replica.at("instance") == node.rid && node.ports.contains(replica.at("port"));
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
    batch.WriteNote(name, {{"rid", node->rid}, {"ports", node->ports}, {"group", node->group}});
  } else {
    batch.DeleteNote(name);
  }
  batch.Assign(nodes_, handle, node);
}

void Nodes::StoreGroup(Batch& batch, uint64_t id, const std::vector<Handle>& handles) {
  Json replicas = Json::array();
  for (const Handle handle : handles) {
    const Node& node = nodes_.at(handle);
    for (const Json& port : node.ports)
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

void Nodes::CreateGroup(Batch& batch, uint64_t id) {
  if (groups_.contains(id)) return;
  Settle(batch);
  StoreGroup(batch, id, {});
}

void Nodes::DestroyGroup(Batch& batch, uint64_t id) {
  if (!groups_.contains(id)) return;
  Settle(batch);
  for (const Handle handle : groups_.at(id)) {
    Store(batch, handle, Node{nodes_.at(handle).rid, nodes_.at(handle).ports});
  }
  batch.Send("delete", "multicast_group", {{"id", id}});
  batch.Assign(groups_, id, std::nullopt);
}

}  // namespace interlock::shell
