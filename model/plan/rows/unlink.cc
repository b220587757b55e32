#include "model/plan/rows/unlink.h"

#include <absl/container/flat_hash_map.h>
#include <absl/container/flat_hash_set.h>

#include "model/intent/references.h"

namespace interlock {
namespace {

// The device table whose row other rows name, if the device knows of such references.
std::optional<DeviceTableIndex> ReferencedTableOf(const Program& program, const Entity& entity) {
  if (const auto* entry = std::get_if<Entry>(&entity)) return program[entry->table].device_table;
  if (const auto* member = std::get_if<Member>(&entity);
      member != nullptr && program[member->profile].layout == Layout::kNative)
    return program[member->profile].member_table;
  if (const auto* group = std::get_if<Group>(&entity);
      group != nullptr && program[group->profile].layout == Layout::kNative)
    return program[group->profile].group_table;
  return std::nullopt;
}

class Unlinker {
 public:
  // The step's result is sound, so whatever used a deleted entity is among its changes.
  Unlinker(const State& before, const Step& step)
      : program_(*before.program()), edit_(before, step.changes.size()) {
    for (const Change& change : step.changes) {
      if (!change.before || !IsEntity(change.id)) continue;
      const Entity old = Decode(change.id, *change.before);
      for (Referent& referent : ReferencesOf(program_, old))
        users_[std::move(referent)].push_back(&change);
      const auto table = ReferencedTableOf(program_, old);
      if (!change.after && table && step.break_before_make.contains(*table)) Remove(change);
    }
  }

  // Nothing if no row that goes first has a user.
  StatusOr<std::optional<Edit>> Run() && {
    bool used = false;
    while (!gone_.empty()) {
      const auto users = users_.extract(gone_.back());
      gone_.pop_back();
      if (users.empty()) continue;
      used = true;
      for (const Change* user : users.mapped()) Release(*user);
    }
    for (const auto& [id, change] : groups_) IL_RETURN_IF_ERROR(Shrink(*change));
    return used ? std::optional(std::move(edit_)) : std::nullopt;
  }

 private:
  void Remove(const Change& change) {
    if (!removed_.insert(change.id).second) return;
    edit_.Put(change.id, std::nullopt);
    gone_.push_back(change.id);
    for (Referent& referent : ProvidedBy(program_, Decode(change.id, *change.before)))
      gone_.push_back(std::move(referent));
  }

  // An entry that stays is inserted again later. One that others may name, and a member, cannot be.
  void Release(const Change& user) {
    const Entity old = Decode(user.id, *user.before);
    if (!user.after || (std::holds_alternative<Entry>(old) && ProvidedBy(program_, old).empty())) {
      Remove(user);
    } else if (std::holds_alternative<Group>(old) && ReferencedTableOf(program_, old)) {
      groups_[user.id] = &user;
    }
  }

  Status Shrink(const Change& change) {
    auto group = std::get<Group>(Decode(change.id, *change.before));
    std::erase_if(group.members, [&](const auto& member) {
      return removed_.contains(IdOf(group.profile, member.id));
    });
    group.slots.clear();
    edit_.Put(group);
    if (!group.members.empty() || !edit_.after().HasUsers(change.id)) return OkStatus();
    return Exhausted(
        "profile {} has no room for the new members while the old ones stay, and {} is in use, so "
        "it cannot be empty on the device meanwhile; modify the members in place, or replace some "
        "at a time",
        program_[group.profile].name, Describe(program_, change.id));
  }

  const Program& program_;
  Edit edit_;
  absl::flat_hash_map<Referent, std::vector<const Change*>> users_;
  absl::flat_hash_set<EntityId> removed_;
  std::vector<Referent> gone_;  // Those whose users are still to be released.
  std::map<EntityId, const Change*> groups_;
};

}  // namespace

Status AddAfterUnlinking(Edit& edit, Steps& steps) {
  if (steps.mode == Mode::kHitless || edit.program().files.device.features.allows_dangling_ids)
    return steps.Add(edit);
  const State before = steps.state;
  const size_t stages = steps.plan.stages.size();
  IL_RETURN_IF_ERROR(steps.Add(edit));
  if (steps.steps.back().break_before_make.empty()) return OkStatus();
  IL_ASSIGN_OR_RETURN(std::optional<Edit> unlinking, Unlinker(before, steps.steps.back()).Run());
  if (!unlinking) return OkStatus();

  std::vector<Change> changes = std::move(steps.steps.back().changes);
  steps.steps.pop_back();
  steps.plan.stages.resize(stages);
  IL_RETURN_IF_ERROR(steps.Add(*unlinking));
  Edit rest(steps.state, changes.size());
  for (Change& change : changes) rest.Put(change.id, std::move(change.after));
  return steps.Add(rest);
}

}  // namespace interlock
