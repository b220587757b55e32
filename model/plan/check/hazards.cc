#include "model/plan/check/hazards.h"

#include <algorithm>
#include <iterator>

#include <absl/container/flat_hash_set.h>

#include "model/base/status.h"
#include "model/intent/references.h"

namespace interlock {
namespace {

constexpr size_t kMostWarnings = 10;

class HazardSearch {
 public:
  HazardSearch(const State& before, const State& after, absl::flat_hash_set<EntityId> modified)
      : before_(before),
        after_(after),
        program_(*after.program()),
        modified_(std::move(modified)) {}

  void Visit(const Change& change) {
    const std::vector<Referent> old = ReferencesOf(program_, Decode(change.id, *change.before));
    std::vector<Referent> fresh;
    if (change.after) fresh = ReferencesOf(program_, Decode(change.id, *change.after));
    std::vector<Referent> open;
    std::set_symmetric_difference(old.begin(), old.end(), fresh.begin(), fresh.end(),
                                  std::back_inserter(open));
    while (!open.empty() && !modified_.empty() && warnings_.size() < kMostWarnings) {
      const Referent referent = std::move(open.back());
      open.pop_back();
      // A dependent names its source, but packets go the other way.
      if (IndexNameIn(referent) || !seen_.insert(referent).second) continue;
      const State& state = after_.ProviderOf(referent) ? after_ : before_;
      const std::optional<EntityId> id = state.ProviderOf(referent);
      if (!id) continue;  // A program's own entry may point at nothing.
      if (modified_.erase(*id) > 0) Warn(*id, change.id);
      for (Referent& next : ReferencesOf(program_, *state.Find(*id)))
        open.push_back(std::move(next));
    }
  }

  std::vector<std::string> TakeWarnings() { return std::move(warnings_); }

 private:
  void Warn(BytesView modified, BytesView user) {
    warnings_.push_back(fmt::format(
        "{} is modified while {} is pointed at it or away from it, so a packet can briefly get "
        "neither its old result nor its new one; use mode \"atomic\" to prevent that",
        Describe(program_, modified), Describe(program_, user)));
  }

  const State& before_;
  const State& after_;
  const Program& program_;
  absl::flat_hash_set<EntityId> modified_;
  absl::flat_hash_set<Referent> seen_;
  std::vector<std::string> warnings_;
};

bool CanBeReferredTo(const Program& program, BytesView id) {
  if (!IsEntity(id) || KindOf(id) == RecordKind::kReservation) return false;
  return KindOf(id) != RecordKind::kEntry || !ProvidedBy(program, Decode(id, {})).empty();
}

}  // namespace

std::vector<std::string> FindHazards(const State& before, const State& after,
                                     std::span<const Change> changes) {
  if (changes.size() < 2) return {};
  absl::flat_hash_set<EntityId> modified;
  for (const Change& change : changes) {
    if (change.before && change.after && change.before != change.after &&
        CanBeReferredTo(*after.program(), change.id)) {
      modified.insert(change.id);
    }
  }
  if (modified.empty()) return {};
  HazardSearch search(before, after, std::move(modified));
  for (const Change& change : changes) {
    if (change.before && IsEntity(change.id) && KindOf(change.id) != RecordKind::kReservation)
      search.Visit(change);
  }
  return search.TakeWarnings();
}

}  // namespace interlock
