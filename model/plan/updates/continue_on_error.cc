#include "model/plan/updates/continue_on_error.h"

#include <algorithm>

#include <absl/container/flat_hash_set.h>

#include "model/base/limits.h"
#include "model/intent/hit_index/hit_indexes.h"
#include "model/intent/rules.h"
#include "model/placement/full_buckets.h"
#include "model/plan/hit_index/negotiation.h"
#include "model/plan/updates/drafter.h"

namespace interlock {
namespace {

// A group is large with more slots, or more bytes of record, than this.
constexpr size_t kLargeGroup = 1024;
// Searches of hash memories that visit more buckets for each update are spent on a nearly full one.
constexpr size_t kVisitsPerUpdate = 16;

// Readies the state to name the users of each member and group that the updates delete or empty.
void ListUsersToName(std::span<const Update> updates, State& state) {
  std::vector<Referent> referents;
  for (const Update& update : updates) {
    const auto* group = std::get_if<Group>(&update.entity);
    if ((group != nullptr && (update.op == Op::kDelete || group->members.empty())) ||
        (update.op == Op::kDelete && std::holds_alternative<Member>(update.entity)))
      referents.push_back(IdOf(update.entity));
  }
  if (referents.empty()) return;
  std::vector<EntityId> changing;
  for (const Update& update : updates) {
    if (std::holds_alternative<Entry>(update.entity)) changing.push_back(IdOf(update.entity));
  }
  state.ListPlainUsers(referents, changing, ReferenceCheck::kUsersShown);
}

// The deletes from `first` on whose entities no update between needs.
std::vector<size_t> UnneededDeletes(const State& state, std::span<const Update> updates,
                                    size_t first) {
  const Program& program = *state.program();
  absl::flat_hash_set<Referent> needed;
  std::vector<size_t> deletes;
  for (size_t i = first; i < updates.size(); ++i) {
    const Update& update = updates[i];
    const EntityId id = IdOf(update.entity);
    const bool untouched = needed.insert(id).second;
    if (update.op != Op::kDelete) {
      if (update.op == Op::kPatch || !CheckUpdate(program, update.op, update.entity).ok()) continue;
      for (Referent& referent : ReferencesOf(program, update.entity))
        needed.insert(std::move(referent));
    } else if (const std::optional<Entity> old = untouched ? state.Find(id) : std::nullopt) {
      std::vector<Referent> provided = ProvidedBy(program, *old);
      if (const auto* entry = std::get_if<Entry>(&*old)) {
        for (const Address index : HitIndexesOf(state, *entry))
          provided.push_back(IndexReferent({entry->table, index}));
      }
      if (std::none_of(provided.begin(), provided.end(),
                       [&](const Referent& each) { return needed.contains(each); }))
        deletes.push_back(i);
    }
  }
  return deletes;
}

class UpdateFilter {
 public:
  UpdateFilter(Steps start, std::span<const Update> updates, int64_t unix_time_us)
      : program_(*start.state.program()),
        updates_(updates),
        now_us_(unix_time_us),
        tried_{.steps = start},
        start_(std::move(start)),
        made_early_(updates.size()) {
    start_.shortcuts.full_buckets = &full_buckets_;
    start_.shortcuts.obstacles = &obstacles_;
    ListUsersToName(updates, start_.state);
  }

  // The window doubles while updates pass, and falls back to one at a failure.
  TriedUpdates Run() && {
    size_t most_visits = limits::kHashSearchBuckets + kVisitsPerUpdate * updates_.size();
    for (size_t next = 0, window = 1; next < updates_.size();) {
      // Each insert would otherwise search a whole memory for the one row that a delete has freed.
      if (full_buckets_.visited() > most_visits) {
        most_visits = SIZE_MAX;
        for (const size_t i : UnneededDeletes(start_.state, updates_, next))
          made_early_[i] = Try(updates_.subspan(i, 1)).ok();
      }
      size_t size = 0;
      while (size < window && next + size < updates_.size() && !made_early_[next + size] &&
             !IsOfLargeGroup(updates_[next + size]))
        ++size;
      size = std::max<size_t>(size, 1);
      const Status status = made_early_[next] ? OkStatus() : Try(updates_.subspan(next, size));
      window = status.ok() ? 2 * size : 1;
      if (!status.ok() && size > 1) continue;
      if (!status.ok()) {
        tried_.refusals.emplace_back(next, status);
        full_buckets_.Learn(start_.state);
      }
      next += size;
    }
    tried_.steps.state = std::move(start_.state);
    tried_.steps.state.ListPlainUsers({}, {}, 0);
    return std::move(tried_);
  }

 private:
  Status Try(std::span<const Update> some) {
    const bool fit_only = start_.shortcuts.fit_only;
    if (some.size() == 1 && IsOfLargeGroup(some[0])) IL_RETURN_IF_ERROR(CheckLargeGroup(some[0]));
    if (!fit_only) {  // No row moves for an update that has some other fault.
      Steps quick = start_;
      quick.shortcuts.fit_only = true;
      IL_RETURN_IF_ERROR(RunAtOnce(quick, some, now_us_).status());
    }
    IL_ASSIGN_OR_RETURN(Passed passed, RunAtOnce(start_, some, now_us_));
    Steps& more = passed.steps;
    if (!fit_only || more.state.entities().size() > start_.state.entities().size())
      start_.footprint = more.footprint;
    start_.state = std::move(more.state);
    Steps& all = tried_.steps;
    if (!fit_only) std::move(more.steps.begin(), more.steps.end(), std::back_inserter(all.steps));
    std::move(more.plan.stages.begin(), more.plan.stages.end(),
              std::back_inserter(all.plan.stages));
    for (const Update& update : some) {
      tried_.sound.push_back(update);
      const auto* entry = std::get_if<Entry>(&update.entity);
      if (entry == nullptr) {
        groups_.erase(IdOf(update.entity));
      } else if (update.op != Op::kInsert && !program_[entry->table].index_fields.empty()) {
        for (auto& [table, obstacles] : obstacles_) obstacles.stuck.clear();
      }
    }
    return OkStatus();
  }

  bool IsOfLargeGroup(const Update& update) const {
    const auto* group = std::get_if<Group>(&update.entity);
    return group != nullptr &&
           (SlotCount(program_[group->profile], group->members) > kLargeGroup ||
            start_.state.entities().Find(IdOf(group->profile, group->id)).value_or("").size() >
                kLargeGroup);
  }

  // Finds the usual faults in a time that does not depend on the group's size. For that, an empty
  // record stands for the present one.
  Status CheckLargeGroup(const Update& update) {
    const State& state = start_.state;
    IL_RETURN_IF_ERROR(CheckUpdate(program_, update.op, update.entity));
    Group group = std::get<Group>(update.entity);
    Change change{IdOf(update.entity)};
    if (state.entities().Find(change.id)) change.before = change.after = Bytes();
    IL_RETURN_IF_ERROR(CheckExistence(program_, update.op, change));
    const auto [known, added] = groups_.try_emplace(change.id);
    Group& old = known->second;
    if (added && change.before) old = std::get<Group>(state.Find(change.id).value());
    if (update.op == Op::kModify) IL_RETURN_IF_ERROR(KeepMaxSize(program_, old.max_size, group));
    // The member that stands in while all watched ports are down is not there yet.
    for (GroupMember& member : group.members) member.share = {member.share.weight};
    change.after = update.op == Op::kDelete ? std::nullopt : std::optional(EncodeRecord(group));
    IL_RETURN_IF_ERROR(ReferenceCheck(state, start_.allows_empty_groups).Check(change));
    const Profile& profile = program_[group.profile];
    if (!change.after || profile.layout == Layout::kNative) return OkStatus();
    const Demand demand{state.RowsUsed(profile.slot_table),
                        static_cast<int64_t>(SlotCount(profile, group.members)),
                        static_cast<int64_t>(old.slots.size())};
    return NeedsBreakBeforeMake(program_[profile.slot_table], demand, Mode::kAny).status();
  }

  const Program& program_;
  const std::span<const Update> updates_;
  const int64_t now_us_;
  TriedUpdates tried_;
  Steps start_;  // Of the next try.
  std::vector<bool> made_early_;
  FullBuckets full_buckets_;
  std::map<TableIndex, Obstacles> obstacles_;
  std::map<EntityId, Group> groups_;  // The large ones that have been decoded, until they change.
};

}  // namespace

StatusOr<Passed> RunAtOnce(const Steps& start, std::span<const Update> updates,
                           int64_t unix_time_us) {
  StatusOr<Passed> passed = RunPasses(start, updates, {unix_time_us});
  if (passed.ok() && !passed->asked.empty()) return CannotWait();
  return passed;
}

TriedUpdates TryEach(Steps start, std::span<const Update> updates, int64_t unix_time_us) {
  return UpdateFilter(std::move(start), updates, unix_time_us).Run();
}

}  // namespace interlock
