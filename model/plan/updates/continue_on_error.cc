#include "model/plan/updates/continue_on_error.h"

#include <algorithm>

#include "model/placement/full_buckets.h"
#include "model/plan/hit_index/negotiation.h"

namespace interlock {
namespace {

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

}  // namespace

StatusOr<Passed> RunAtOnce(const Steps& start, std::span<const Update> updates,
                           int64_t unix_time_us) {
  StatusOr<Passed> passed = RunPasses(start, updates, {unix_time_us});
  if (passed.ok() && !passed->asked.empty()) return CannotWait();
  return passed;
}

// The window doubles while updates pass, and falls back to one at a failure.
TriedUpdates TryEach(Steps start, std::span<const Update> updates, int64_t unix_time_us) {
  TriedUpdates each_tried{.steps = start};
  Steps& all = each_tried.steps;
  FullBuckets full_buckets;
  std::map<TableIndex, std::set<Address>> reserved;
  start.shortcuts.full_buckets = &full_buckets;
  start.shortcuts.reserved = &reserved;
  ListUsersToName(updates, start.state);
  for (size_t next = 0, window = 1; next < updates.size();) {
    const auto some = updates.subspan(next, std::min(window, updates.size() - next));
    StatusOr<Passed> passed = RunAtOnce(start, some, unix_time_us);
    window = passed.ok() ? 2 * window : 1;
    if (passed.ok()) {
      Steps& more = passed->steps;
      start.state = std::move(more.state);
      if (start.shortcuts.fit_only) more.steps.clear();
      std::move(more.steps.begin(), more.steps.end(), std::back_inserter(all.steps));
      std::move(more.plan.stages.begin(), more.plan.stages.end(),
                std::back_inserter(all.plan.stages));
      each_tried.sound.insert(each_tried.sound.end(), some.begin(), some.end());
      next += some.size();
    } else if (some.size() == 1) {
      each_tried.refusals.emplace_back(next++, passed.status());
      full_buckets.Learn(start.state);
    }
  }
  all.state = std::move(start.state);
  all.state.ListPlainUsers({}, {}, 0);
  return each_tried;
}

}  // namespace interlock
