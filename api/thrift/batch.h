// The updates of one call.
#pragma once

#include <map>
#include <span>
#include <vector>

#include "api/bmv2/batch.h"
#include "model/intent/transaction.h"

namespace interlock::thrift {

class Batch final : public bmv2::Batch {
 public:
  void Send(Op op, Entity entity) { updates_.push_back({op, std::move(entity)}); }

  void WriteNote(const Note& note) override { Send(Op::kUpsert, note); }
  void DeleteNote(const std::string& name) override { Send(Op::kDelete, Note{name}); }
  void CreateMulticastGroup(uint64_t id) override;
  void ChangeMulticastGroup(uint64_t id,
                            std::function<std::vector<bmv2::Replica>()> replicas) override;
  void DeleteMulticastGroup(uint64_t id) override { groups_[id] = nullptr; }

  bool empty() const { return updates_.empty() && groups_.empty(); }
  std::vector<Update> TakeUpdates(const Program& program);

  // bmv2's name for the refusal, should the daemon find that something is still in use.
  std::string_view in_use = "ERROR";
  // The call only reads, and so succeeds even if the notes of its handles cannot be written.
  bool only_reads = false;

 private:
  std::vector<Update> updates_;
  std::map<uint64_t, std::function<std::vector<bmv2::Replica>()>> groups_;  // Null to delete.
};

// An entry of a built-in table whose key is one number. It has no target yet.
Entry NumberedEntry(const Program& program, TableIndex table, uint64_t number);
// The target of a multicast group or a clone session, whose arguments start with `fixed`.
Call ReplicaCall(const Program& program, TableIndex table, std::span<const uint64_t> fixed,
                 std::span<const bmv2::Replica> replicas);
std::vector<bmv2::Replica> ReplicasOf(const Program& program, const Entry& entry);

}  // namespace interlock::thrift
