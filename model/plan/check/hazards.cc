#include "model/plan/check/hazards.h"

#include <algorithm>
#include <iterator>

#include <absl/container/flat_hash_set.h>

#include "model/base/status.h"
#include "model/intent/references.h"

namespace interlock {
namespace {

constexpr size_t kMostWarnings = 10;

// What an existing entity refers to before the change or after it, but not both.
std::vector<Referent> ChangedReferences(const Program& program, const Change& change) {
  const std::vector<Referent> old = ReferencesOf(program, Decode(change.id, *change.before));
  std::vector<Referent> fresh;
  if (change.after) fresh = ReferencesOf(program, Decode(change.id, *change.after));
  std::vector<Referent> changed;
  std::ranges::set_symmetric_difference(old, fresh, std::back_inserter(changed));
  return changed;
}

std::string HazardWarning(const Program& program, BytesView modified, BytesView user) {
  return fmt::format(
      "{} is modified while {} is pointed at it or away from it, so a packet can briefly get "
      "neither its old result nor its new one; use mode \"atomic\" to prevent that",
      Describe(program, modified), Describe(program, user));
}

bool CanBeReferredTo(const Program& program, BytesView id) {
  if (!IsEntity(id) || KindOf(id) == RecordKind::kReservation) return false;
  return KindOf(id) != RecordKind::kEntry || !ProvidedBy(program, Decode(id, {})).empty();
}

}  // namespace

std::vector<std::string> FindHazards(const State& before, const State& after,
                                     std::span<const Change> changes) {
  if (changes.size() < 2) return {};
  const Program& program = *after.program();
  absl::flat_hash_set<EntityId> modified;
  for (const Change& change : changes) {
    if (change.before && change.after && change.before != change.after &&
        CanBeReferredTo(program, change.id)) {
      modified.insert(change.id);
    }
  }
  if (modified.empty()) return {};
  std::vector<std::string> warnings;
  absl::flat_hash_set<Referent> seen;
  for (const Change& change : changes) {
    if (!change.before || !IsEntity(change.id) || KindOf(change.id) == RecordKind::kReservation)
      continue;
    std::vector<Referent> open = ChangedReferences(program, change);
    while (!open.empty() && !modified.empty() && warnings.size() < kMostWarnings) {
      const Referent referent = std::move(open.back());
      open.pop_back();
      // A dependent names its source, but packets go the other way.
      if (IndexNameIn(referent) || !seen.insert(referent).second) continue;
      const State& state = after.ProviderOf(referent) ? after : before;
      const std::optional<EntityId> id = state.ProviderOf(referent);
      if (!id) continue;  // A program's own entry may point at nothing.
      if (modified.erase(*id) > 0) warnings.push_back(HazardWarning(program, *id, change.id));
      for (Referent& next : ReferencesOf(program, *state.Find(*id)))
        open.push_back(std::move(next));
    }
  }
  return warnings;
}

}  // namespace interlock
