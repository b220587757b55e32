#include "model/intent/state.h"

#include <algorithm>

#include "model/base/status.h"
#include "model/intent/references.h"

namespace interlock {
namespace {

std::vector<EntityId> IdsUnder(const SharedMap& set, BytesView referent, size_t limit) {
  std::vector<EntityId> ids;
  for (auto it = set.Seek(referent); it.within(referent) && ids.size() < limit; it.Next()) {
    ids.emplace_back(it.key().substr(referent.size()));
  }
  return ids;
}

// Makes a set pair `id` with the referents of `after` in place of those of `before`, both sorted.
void Reindex(SharedMap& set, BytesView id, const std::vector<Referent>& before,
             const std::vector<Referent>& after) {
  for (const Referent& referent : before) {
    if (!std::binary_search(after.begin(), after.end(), referent)) {
      CHECK(set.Erase(Bytes(referent).append(id)));
    }
  }
  for (const Referent& referent : after) {
    if (!std::binary_search(before.begin(), before.end(), referent)) {
      CHECK(set.Put(Bytes(referent).append(id), {}));
    }
  }
}

}  // namespace

State::State(std::shared_ptr<const Program> program, Revision revision)
    : program_(std::move(program)),
      program_revision_(revision),
      revision_(revision),
      rows_used_(program_->device_tables.size()) {}

std::optional<Entity> State::Find(BytesView id) const {
  const auto record = entities_.Find(id);
  if (!record) return std::nullopt;
  return Decode(id, *record);
}

std::vector<EntityId> State::UsersOf(BytesView referent, size_t limit) const {
  return IdsUnder(users_, referent, limit);
}

std::optional<EntityId> State::ProviderOf(BytesView referent) const {
  if (!IsLinkReferent(referent)) {
    return entities_.Find(referent) ? std::optional<EntityId>(referent) : std::nullopt;
  }
  std::vector<EntityId> ids = IdsUnder(providers_, referent, 1);
  return ids.empty() ? std::nullopt : std::optional(std::move(ids[0]));
}

void State::Apply(const Change& change) {
  const bool existed =
      change.after ? !entities_.Put(change.id, *change.after) : entities_.Erase(change.id);
  CHECK(existed == change.before.has_value());
  std::vector<Referent> used_before;
  std::vector<Referent> used_after;
  if (change.before) {
    const Entity entity = Decode(change.id, *change.before);
    used_before = ReferencesOf(*program_, entity);
    CountRows(entity, -1);
    if (!change.after) Reindex(providers_, change.id, LinkReferentsOf(*program_, entity), {});
  }
  if (change.after) {
    const Entity entity = Decode(change.id, *change.after);
    used_after = ReferencesOf(*program_, entity);
    CountRows(entity, 1);
    if (!change.before) Reindex(providers_, change.id, {}, LinkReferentsOf(*program_, entity));
  }
  Reindex(users_, change.id, used_before, used_after);
}

void State::CountRows(const Entity& entity, int sign) {
  const auto count = [&](DeviceTableIndex table, size_t rows) {
    rows_used_[Raw(table)] += sign * static_cast<int64_t>(rows);
  };
  const Program& program = *program_;
  std::visit(
      Overloaded{[&](const Entry& entry) {
                   count(program[entry.table].device_table, entry.key.empty() ? 0 : 1);
                 },
                 [&](const Member& member) { count(program[member.profile].member_table, 1); },
                 [&](const Group& group) {
                   count(program[group.profile].size_table, group.slots.empty() ? 0 : 1);
                   count(program[group.profile].slot_table, group.slots.size());
                 }},
      entity);
}

}  // namespace interlock
