#include "model/plan/sift.h"

#include <algorithm>

namespace interlock {

Status CannotWait() {
  return FailedPrecondition(
      "the change needs a row to move that the controller must approve; send it over REST");
}

StatusOr<Passed> RunAtOnce(const Steps& start, std::span<const Update> updates,
                           int64_t unix_time_us) {
  StatusOr<Passed> passed = RunPasses(start, updates, {unix_time_us});
  if (passed.ok() && !passed->asked.empty()) return CannotWait();
  return passed;
}

// The window doubles while updates pass, and falls back to one at a failure.
Sifted Sift(Steps start, std::span<const Update> updates, int64_t unix_time_us) {
  Sifted sifted{.steps = start};
  Steps& all = sifted.steps;
  for (size_t next = 0, window = 1; next < updates.size();) {
    const auto some = updates.subspan(next, std::min(window, updates.size() - next));
    StatusOr<Passed> passed = RunAtOnce(start, some, unix_time_us);
    window = passed.ok() ? 2 * window : 1;
    if (passed.ok()) {
      Steps& more = passed->steps;
      all.state = start.state = std::move(more.state);
      std::move(more.steps.begin(), more.steps.end(), std::back_inserter(all.steps));
      std::move(more.plan.stages.begin(), more.plan.stages.end(),
                std::back_inserter(all.plan.stages));
      sifted.sound.insert(sifted.sound.end(), some.begin(), some.end());
      next += some.size();
    } else if (some.size() == 1) {
      sifted.refusals.emplace_back(next++, passed.status());
    }
  }
  return sifted;
}

}  // namespace interlock
