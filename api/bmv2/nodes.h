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
#include <vector>

#include "api/bmv2/batch.h"
#include "model/base/status.h"

namespace interlock::bmv2 {

class Nodes {
 public:
  struct Group {
    std::map<uint64_t, Handle> nodes;  // By rank, which is the order of the replicas.
    std::map<Replica, Handle> owners;  // Of each replica.
  };

  // `linked` says that an enforced link starts at the replicas.
  Nodes(const Notes& notes, const std::map<uint64_t, std::vector<Replica>>& groups, bool linked);

  const std::map<Handle, Node>& nodes() const { return nodes_; }
  const std::map<uint64_t, std::shared_ptr<Group>>& groups() const { return groups_; }
  // The ports of each LAG.
  const std::map<Handle, std::set<Port>>& lags() const { return lags_; }

  // The node starts in no group.
  Handle Create(Batch& batch, Node node);
  // These rewrite the node's group, and refuse one with too many replicas, or with one twice.
  Status Update(Batch& batch, Handle handle, const std::set<Port>& ports,
                const std::set<uint64_t>& lags);
  Status Associate(Batch& batch, uint64_t group, Handle handle, bool associate);
  Status Destroy(Batch& batch, Handle handle);

  void SetLag(Batch& batch, Handle lag, const std::set<Port>& ports);
  Status CreateGroup(Batch& batch, uint64_t id);
  void DestroyGroup(Batch& batch, uint64_t id);
  // Brings the notes into line with the groups. Each change does that too.
  void SyncNotes(Batch& batch);

 private:
  Handle NextHandle();
  StatusOr<Node> Find(Handle handle) const;
  Status Set(Batch& batch, Handle handle, std::optional<Node> node);
  // The node's own ports, and one of each of its LAGs.
  std::set<Port> Reach(const Node& node) const;
  void Adopt(uint64_t id, const std::vector<Replica>& replicas,
             const std::vector<Handle>& claimants);
  void Store(Batch& batch, Handle handle, const std::optional<Node>& node);
  Status CheckRoom(Handle handle, const Node& node, size_t leaving) const;
  void ClaimReplicas(Batch& batch, const Node& node, std::optional<Handle> owner);

  bool linked_;
  std::map<Handle, Node> nodes_;
  std::map<uint64_t, std::shared_ptr<Group>> groups_;
  std::map<Handle, std::set<Port>> lags_;
  std::set<Handle> stale_notes_;
  // Each free handle below `searched_` is in `freed_`.
  Handle searched_ = 0;
  std::set<Handle> freed_;
  uint64_t last_rank_ = 0;
};

}  // namespace interlock::bmv2
