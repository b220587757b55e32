#include "model/intent/intent_changes.h"

#include <utility>

#include "model/intent/state.h"

namespace interlock {

std::optional<Entity> IntentView::Find(BytesView id) const { return state_.Find(id); }

void IntentView::ForEachGroup(ProfileIndex profile,
                              const std::function<void(const Group&)>& visit) const {
  for (const RecordKind kind : {RecordKind::kGroup, RecordKind::kAutomaticGroup}) {
    const Bytes prefix = IdPrefix(kind, Raw(profile));
    for (auto it = state_.entities().Seek(prefix); it.within(prefix); it.Next())
      visit(std::get<Group>(Decode(it.key(), it.value())));
  }
}

void IntentView::ForEachEntry(TableIndex table,
                              const std::function<void(const Entry&)>& visit) const {
  const EntityId prefix = IdOf(table, "");
  for (auto it = state_.entities().Seek(prefix); it.within(prefix); it.Next())
    visit(DecodeEntry(it.key(), it.value()));
}

IntentChanges::IntentChanges(const State& before, const State& after,
                             std::span<const Change> changes)
    : program_(*after.program()),
      before_(before),
      after_(after),
      changes_(changes.data()),
      size_(changes.size()) {}

Status IntentChanges::ForEachWritten(const std::function<Status(const Entity&)>& visit) const {
  for (size_t i = 0; i < size_; ++i) {
    const Change& change = changes_[i];
    if (!IsEntity(change.id) || !change.after || change.before == change.after) continue;
    if (KindOf(change.id) == RecordKind::kCheck) continue;
    if (Status status = visit(Decode(change.id, *change.after)); !status.ok())
      return InUpdate(i, std::move(status));
  }
  return OkStatus();
}

std::optional<EntityId> TargetIdOf(const Program& program, const Entry& entry) {
  const std::optional<ProfileIndex> profile = program[entry.table].profile;
  if (!profile) return std::nullopt;
  if (const auto* member = std::get_if<MemberId>(&entry.target)) return IdOf(*profile, *member);
  if (const auto* group = std::get_if<GroupId>(&entry.target)) return IdOf(*profile, *group);
  if (const auto* list = std::get_if<ActionList>(&entry.target))
    return IdOf(*profile, list->group, /*automatic=*/true);
  return std::nullopt;
}

}  // namespace interlock
