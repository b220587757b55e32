#include "model/plan/updates/passes.h"

#include <algorithm>
#include <functional>

#include <absl/container/flat_hash_map.h>

#include "model/intent/hit_index/hit_indexes.h"
#include "model/placement/shortage.h"
#include "model/plan/check/constraint_check.h"
#include "model/plan/check/hazards.h"
#include "model/plan/check/reference_check.h"
#include "model/plan/rows/ranges.h"
#include "model/plan/rows/unlink.h"

namespace interlock {
namespace {

// The same state, ready to name the users of all members and groups that the edit deletes or
// empties. Each refusal would otherwise search their tables.
State WithUsersListed(const Edit& edit, State state) {
  std::vector<Referent> referents;
  for (const auto& [id, before, after] : edit.changes()) {
    if (before && (IsMember(id) ? !after : IsGroup(id) && !GroupHasMembers(after.value_or(""))))
      referents.push_back(id);
  }
  state.ListPlainUsers(referents, {}, ReferenceCheck::kUsersShown);
  return state;
}

// Checks the edit's changes from `first` on against the final state.
Status CheckReferences(const Edit& edit, size_t first, const State& after, const Steps& steps,
                       ErrorList& errors) {
  const State listed = steps.most_errors > 1 ? WithUsersListed(edit, after) : after;
  ReferenceCheck references(listed, steps.allows_empty_groups);
  for (size_t i = first; i < edit.changes().size(); ++i) {
    const Change& change = edit.changes()[i];
    if (!IsEntity(change.id) || change.before == change.after) continue;
    IL_RETURN_IF_ERROR(errors.Add(InUpdate(edit.UpdateOf(i), references.Check(change))));
  }
  return OkStatus();
}

Status CheckDeviceRule(const Edit& edit, const ChangesRule& rule) {
  if (!rule) return OkStatus();
  Status status = rule(IntentChanges(edit.before(), edit.after(), edit.changes()));
  const std::optional<size_t> change = UpdateOf(status);
  if (!change) return status;
  return InUpdate(edit.UpdateOf(*change), WithoutUpdate(status));
}

// Layout 1 has no table of groups whose size would bound them, and an empty group has no row.
Status CheckGroupCounts(const Edit& edit) {
  const State& state = edit.after();
  for (size_t i = 0; i < state.program()->profiles.size(); ++i) {
    const Profile& profile = state.program()->profiles[i];
    const int64_t groups = state.GroupsIn(static_cast<ProfileIndex>(i));
    if (const int64_t most = profile.max_groups.value_or(profile.size); groups > most) {
      const Status full = Exhausted(
          "profile {} is full: the transaction leaves it {} groups, and it holds {}; delete some, "
          "or raise max_groups in the target file",
          profile.name, groups, most);
      const auto added = std::ranges::count_if(edit.changes(), [&](const Change& change) {
        return IsGroup(change.id) && OwnerOf(change.id) == i && !change.before && change.after;
      });
      return WithRoom(TablePart::kGroups, i, added - (groups - most), full);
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

// One try at all the passes.
class Attempt {
 public:
  Attempt(Steps steps, std::span<const Update> updates, Placing placing)
      : steps_(std::move(steps)),
        updates_(updates),
        placing_(std::move(placing)),
        errors_(steps_.most_errors) {}

  // The updates at the `early` positions get a step before the others.
  StatusOr<Passed> Run(std::span<const Change> given, const std::set<size_t>& early) && {
    const auto is_early = [&](size_t i) { return early.contains(i); };
    if (!early.empty()) {
      Edit deletes(steps_.state, early.size());
      IL_RETURN_IF_ERROR(Refusal(deletes, AddDeletes(deletes, is_early)));
    }
    Edit edit(steps_.state, updates_.size());
    for (const Change& change : given) edit.Put(change.id, change.after);
    Passed passed;
    IL_RETURN_IF_ERROR(Refusal(edit, AddRest(edit, std::not_fn(is_early), given.size(), passed)));
    passed.steps = std::move(steps_);
    passed.asked = std::move(placing_.asked);
    return passed;
  }

 private:
  using Chosen = std::function<bool(size_t)>;

  // All the errors so far, if the work on the edit has ended with one.
  Status Refusal(const Edit& edit, const Status& status) {
    if (status.ok()) return status;
    errors_.Add(InOverflowingUpdate(edit, status)).IgnoreError();
    return errors_.status();
  }

  Status AddDeletes(Edit& edit, const Chosen& chosen) {
    const std::optional<MoveId> approved = std::exchange(placing_.approved, std::nullopt);
    Indexer indexer(steps_, edit, placing_);
    IL_RETURN_IF_ERROR(Draft(updates_, chosen, edit, indexer, errors_).status());
    placing_.approved = approved;
    deletes_ = edit;
    return AddWithSlides(edit, steps_);
  }

  // The edit's first changes, so many, are the program's own.
  Status AddRest(Edit& edit, const Chosen& chosen, size_t given, Passed& passed) {
    Indexer indexer(steps_, edit, placing_);
    IL_ASSIGN_OR_RETURN(passed.drafted, Draft(updates_, chosen, edit, indexer, errors_));
    if (deletes_) IL_RETURN_IF_ERROR(CheckReferences(*deletes_, 0, edit.after(), steps_, errors_));
    IL_RETURN_IF_ERROR(CheckReferences(edit, given, edit.after(), steps_, errors_));
    IL_RETURN_IF_ERROR(errors_.status());
    for (const Vacated& vacated : placing_.vacated)
      IL_RETURN_IF_ERROR(ReferenceCheck(edit.after()).CheckVacated(vacated, edit));
    IL_RETURN_IF_ERROR(CheckGroupCounts(edit));
    if (steps_.checks_constraints) IL_RETURN_IF_ERROR(CheckMulticastSizes(edit));
    IL_RETURN_IF_ERROR(CheckDeviceRule(edit, steps_.device_checks.changes));
    if (steps_.mode != Mode::kAtomic)
      passed.warnings = FindHazards(edit.before(), edit.after(), edit.changes());
    return AddWithSlides(edit, steps_);
  }

  Steps steps_;
  const std::span<const Update> updates_;
  Placing placing_;
  ErrorList errors_;
  std::optional<Edit> deletes_;  // Its references are judged by the final state.
};

}  // namespace

StatusOr<Passed> RunPasses(const Steps& steps, std::span<const Update> updates,
                           const Placing& placing, std::span<const Change> given) {
  StatusOr<Passed> first = Attempt(steps, updates, placing).Run(given, {});
  if (steps.mode == Mode::kHitless || (first.ok() && first->asked.empty())) return first;
  const std::set<size_t> early = EarlyDeletes(steps.state, updates);
  if (early.empty()) return first;
  StatusOr<Passed> second = Attempt(steps, updates, placing).Run(given, early);
  return !first.ok() || (second.ok() && second->asked.empty()) ? std::move(second)
                                                               : std::move(first);
}

}  // namespace interlock
