#include "model/plan/updates/passes.h"

#include <algorithm>
#include <functional>

#include <absl/container/flat_hash_map.h>

#include "model/intent/hit_index/hit_indexes.h"
#include "model/plan/check/constraint_check.h"
#include "model/plan/check/hazards.h"
#include "model/plan/check/reference_check.h"
#include "model/plan/rows/ranges.h"
#include "model/plan/rows/unlink.h"

namespace interlock {
namespace {

Status CheckReferences(const Edit& edit, size_t first, ReferenceCheck& references) {
  for (size_t i = first; i < edit.changes().size(); ++i) {
    const Change& change = edit.changes()[i];
    if (!IsEntity(change.id) || change.before == change.after) continue;
    IL_RETURN_IF_ERROR(InUpdate(edit.UpdateOf(i), references.Check(change)));
  }
  return OkStatus();
}

Status CheckDeviceRule(const Edit& edit, const ChangesRule& rule) {
  if (!rule) return OkStatus();
  Status status = rule(IntentChanges(edit.before(), edit.after(), edit.changes()));
  const std::optional<size_t> change = UpdateOf(status);
  if (!change) return status;
  return InUpdate(edit.UpdateOf(*change), Status(status.code(), status.message()));
}

// Layout 1 has no table of groups whose size would bound them, and an empty group has no row.
Status CheckGroupCounts(const State& state) {
  for (size_t i = 0; i < state.program()->profiles.size(); ++i) {
    const Profile& profile = state.program()->profiles[i];
    const int64_t groups = state.GroupsIn(static_cast<ProfileIndex>(i));
    if (const int64_t most = profile.max_groups.value_or(profile.size); groups > most) {
      return Exhausted(
          "profile {} is full: the transaction leaves it {} groups, and it holds {}; delete some, "
          "or raise max_groups in the target file",
          profile.name, groups, most);
    }
  }
  return OkStatus();
}

// Makes a step of each slide, and then one of what the edit still has to do.
Status AddWithSlides(Edit& edit, Steps& steps) {
  IL_ASSIGN_OR_RETURN(const std::vector<Change> slides,
                      PlaceRanges(edit, steps.mode, steps.shortcuts.fit_only));
  if (slides.empty()) return AddAfterUnlinking(edit, steps);
  const auto add = [&](std::span<const Change> changes) {
    Edit step(steps.state, changes.size());
    for (const Change& change : changes) step.Put(change.id, change.after);
    return steps.Add(step);
  };
  for (const Change& slide : slides) IL_RETURN_IF_ERROR(add({&slide, 1}));
  return add(edit.changes());
}

// The positions of the deletes and forgets in indexed tables that no other update has a part in.
std::set<size_t> EarlyDeletes(const State& state, std::span<const Update> updates) {
  constexpr size_t kNotEarly = SIZE_MAX;
  absl::flat_hash_map<EntityId, size_t> positions;
  for (size_t i = 0; i < updates.size(); ++i) {
    const Update& update = updates[i];
    if (!IndexedTableOf(state, update)) continue;
    const auto& given = std::get<Entry>(update.entity);
    const bool by_number = update.op == Op::kCommit || update.op == Op::kForget;
    const Entry entry =
        by_number ? FindReservation(state, update.reservation).value_or(given) : given;
    const bool early =
        (update.op == Op::kDelete || update.op == Op::kForget) && update.placeholders.empty();
    const auto [it, first] = positions.try_emplace(IdOf(entry.table, entry.key), i);
    if (!first || !early) it->second = kNotEarly;
  }
  std::set<size_t> early;
  for (const auto& [id, position] : positions) early.insert(position);
  early.erase(kNotEarly);
  return early;
}

StatusOr<Passed> RunOnce(Steps steps, std::span<const Update> updates, Placing placing,
                         std::span<const Change> given, const std::set<size_t>& early) {
  const auto is_early = [&](size_t i) { return early.contains(i); };
  std::optional<Edit> deletes;  // Its references are judged by the final state.
  if (!early.empty()) {
    Edit edit(steps.state, early.size());
    const std::optional<MoveId> approved = std::exchange(placing.approved, std::nullopt);
    Indexer indexer(steps, edit, placing);
    IL_RETURN_IF_ERROR(Draft(updates, is_early, edit, indexer).status());
    placing.approved = approved;
    deletes = edit;
    IL_RETURN_IF_ERROR(AddWithSlides(edit, steps));
  }
  Edit edit(steps.state, updates.size());
  for (const Change& change : given) edit.Put(change.id, change.after);
  Indexer indexer(steps, edit, placing);
  Passed passed;
  IL_ASSIGN_OR_RETURN(passed.drafted, Draft(updates, std::not_fn(is_early), edit, indexer));

  ReferenceCheck references(edit.after());
  if (deletes) IL_RETURN_IF_ERROR(CheckReferences(*deletes, 0, references));
  IL_RETURN_IF_ERROR(CheckReferences(edit, given.size(), references));
  for (const Vacated& vacated : placing.vacated)
    IL_RETURN_IF_ERROR(references.CheckVacated(vacated, edit));
  IL_RETURN_IF_ERROR(CheckGroupCounts(edit.after()));
  if (steps.checks_constraints) IL_RETURN_IF_ERROR(CheckMulticastSizes(edit));
  IL_RETURN_IF_ERROR(CheckDeviceRule(edit, steps.device_checks.changes));
  if (steps.mode != Mode::kAtomic)
    passed.warnings = FindHazards(edit.before(), edit.after(), edit.changes());
  IL_RETURN_IF_ERROR(AddWithSlides(edit, steps));
  passed.steps = std::move(steps);
  passed.asked = std::move(placing.asked);
  return passed;
}

}  // namespace

StatusOr<Passed> RunPasses(const Steps& steps, std::span<const Update> updates,
                           const Placing& placing, std::span<const Change> given) {
  StatusOr<Passed> first = RunOnce(steps, updates, placing, given, {});
  if (steps.mode == Mode::kHitless || (first.ok() && first->asked.empty())) return first;
  const std::set<size_t> early = EarlyDeletes(steps.state, updates);
  if (early.empty()) return first;
  StatusOr<Passed> second = RunOnce(steps, updates, placing, given, early);
  return !first.ok() || (second.ok() && second->asked.empty()) ? std::move(second)
                                                               : std::move(first);
}

}  // namespace interlock
