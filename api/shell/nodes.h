// Multicast nodes, which the daemon knows only as the replicas of its groups.
//
// Each node has a note, and each replica of a group belongs to exactly one of the group's nodes.
// Replicas that were written over REST become nodes, one for each instance; a node whose replicas
// have left its group is in no group. The notes follow with the next write.
#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <set>
#include <vector>

#include "api/shell/handles.h"

namespace interlock::shell {

struct Node {
  uint64_t rid = 0;
  std::set<Json> ports;  // Numbers, unless the program's ports are strings.
  uint64_t group = 0;    // 0 for none.
  std::set<Json> lags;
};

class Nodes {
 public:
  Nodes(const ByName<std::string>& notes, const std::map<uint64_t, Json>& groups);

  const std::map<Handle, Node>& nodes() const { return nodes_; }
  // The nodes of each group, in the order of its replicas.
  const std::map<uint64_t, std::vector<Handle>>& groups() const { return groups_; }
  // The ports of each LAG.
  const std::map<Handle, std::set<Json>>& lags() const { return lags_; }
  Handle NextHandle() const;

  // Creates, changes or destroys a node, and rewrites the groups that it leaves or is in.
  void Set(Batch& batch, Handle handle, const std::optional<Node>& node);
  void SetLag(Batch& batch, Handle lag, const std::set<Json>& ports);
  void CreateGroup(Batch& batch, uint64_t id);
  void DestroyGroup(Batch& batch, uint64_t id);

 private:
  // The node's own ports, and one of each of its LAGs.
  std::set<Json> Reach(const Node& node) const;
  void Adopt(uint64_t id, const Json& replicas, const std::vector<Handle>& claimants);
  void Store(Batch& batch, Handle handle, const std::optional<Node>& node);
  void StoreGroup(Batch& batch, uint64_t id, const std::vector<Handle>& handles);
  void Settle(Batch& batch);

  std::map<Handle, Node> nodes_;
  std::map<uint64_t, std::vector<Handle>> groups_;
  std::map<Handle, std::set<Json>> lags_;
  std::set<Handle> unsettled_;
};

}  // namespace interlock::shell
