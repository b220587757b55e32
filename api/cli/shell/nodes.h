// Multicast nodes, which the daemon knows only as the replicas of its groups.
//
// Each node has a note, and each replica of a group belongs to exactly one of the group's nodes.
// Replicas that were written over REST become nodes, one for each instance; a node whose replicas
// have left its group is in no group. The notes follow with the next write.
#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <optional>
#include <set>
#include <utility>
#include <vector>

#include "api/cli/shell/handles.h"

namespace interlock::shell {

struct Node {
  uint64_t rid = 0;
  std::set<Json> ports;  // Numbers, unless the program's ports are strings.
  uint64_t group = 0;    // 0 for none.
  std::set<Json> lags;
  uint64_t rank = 0;  // Its place in the group.
};

class Nodes {
 public:
  struct Group {
    std::map<uint64_t, Handle> nodes;  // By rank, which is the order of the replicas.
    std::map<std::pair<uint64_t, Json>, Handle> owners;  // Of each replica, by rid and port.
  };

  Nodes(const ByName<std::string>& notes, const std::map<uint64_t, Json>& groups);

  const std::map<Handle, Node>& nodes() const { return nodes_; }
  const std::map<uint64_t, std::shared_ptr<Group>>& groups() const { return groups_; }
  // The ports of each LAG.
  const std::map<Handle, std::set<Json>>& lags() const { return lags_; }
  Handle NextHandle();

  // Creates, changes or destroys a node, and rewrites the groups that it leaves or is in.
  // Refuses a group with too many replicas, or with one twice.
  Status Set(Batch& batch, Handle handle, std::optional<Node> node);
  void SetLag(Batch& batch, Handle lag, const std::set<Json>& ports);
  void CreateGroup(Batch& batch, uint64_t id);
  void DestroyGroup(Batch& batch, uint64_t id);

 private:
  // The node's own ports, and one of each of its LAGs.
  std::set<Json> Reach(const Node& node) const;
  void Adopt(uint64_t id, const Json& replicas, const std::vector<Handle>& claimants);
  void Store(Batch& batch, Handle handle, const std::optional<Node>& node);
  Status CheckRoom(Handle handle, const Node& node, size_t leaving) const;
  void ClaimReplicas(Batch& batch, const Node& node, std::optional<Handle> owner);
  void SendGroup(Batch& batch, uint64_t id);
  void SyncNotes(Batch& batch);

  std::map<Handle, Node> nodes_;
  std::map<uint64_t, std::shared_ptr<Group>> groups_;
  std::map<Handle, std::set<Json>> lags_;
  std::set<Handle> stale_notes_;
  // Each free handle below `searched_` is in `freed_`.
  Handle searched_ = 0;
  std::set<Handle> freed_;
  uint64_t last_rank_ = 0;
};

}  // namespace interlock::shell
