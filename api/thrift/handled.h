// The entries of one table, or the members or the groups of one profile, by their handles.
//
// It holds only their ids, and the state has the rest.
#pragma once

#include <map>
#include <span>

#include "api/bmv2/handles.h"
#include "api/thrift/batch.h"
#include "model/intent/state.h"

namespace interlock::thrift {

class Handled {
 public:
  // `owner` is the position of the table or the profile.
  Handled(const State& state, bmv2::Kind kind, uint16_t owner);

  // What the names of its notes start with.
  const std::string& note_prefix() const { return note_prefix_; }
  size_t size() const { return handles_.size(); }
  // Handles are int32_t on the wire, where the later generations are negative.
  std::vector<int32_t> List() const;
  std::optional<int32_t> Find(BytesView id) const;
  // Refuses a handle that names nothing. SlotOf() takes only those that this accepts.
  StatusOr<EntityId> IdAt(int32_t handle) const;
  const bmv2::Slot& SlotOf(int32_t handle) const { return handles_[static_cast<uint32_t>(handle)]; }
  const bmv2::HandleTable& table() const { return handles_; }

  uint32_t FreeId() { return handles_.FreeId(); }
  int32_t Insert(Batch& batch, Entity entity, std::string typed_prefix = {});
  Status Delete(Batch& batch, int32_t handle);
  void Clear(Batch& batch);
  // Writes the notes that are missing, so that the handles which a client has seen stay.
  void Pin(Batch& batch) { handles_.SyncNotes(batch); }

  // Notes that another client has changed one of the things or their notes, which `existed` before.
  void MarkChanged(const EntityId& id, bool existed) { changed_.emplace(id, existed); }
  // Whether it would cost less to make it anew than to catch up.
  bool far_behind() const { return changed_.size() > 2 * size() + kFewChanges; }
  // Follows the marked changes. After false it must be made anew.
  bool CatchUp(const State& state);

  static constexpr size_t kFewChanges = 256;

 private:
  std::string IdentityOf(BytesView id) const;
  std::vector<std::string> Remember(std::vector<EntityId> ids);

  const std::shared_ptr<const Program> program_;
  const std::string note_prefix_;
  std::map<std::string, EntityId> ids_;  // By identity.
  bmv2::HandleTable handles_;
  std::map<EntityId, bool> changed_;
};

// What the ids of all such things start with.
Bytes IdPrefixOf(bmv2::Kind kind, uint16_t owner);
// Adds the notes whose names start so.
void AddNotes(const State& state, std::string_view prefix, bmv2::Notes& notes);

}  // namespace interlock::thrift
