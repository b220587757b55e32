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
  Sifted sifted;
  for (size_t next = 0, window = 1; next < updates.size();) {
    const auto some = updates.subspan(next, std::min(window, updates.size() - next));
    StatusOr<Passed> passed = RunAtOnce(start, some, unix_time_us);
    window = passed.ok() ? 2 * window : 1;
    if (passed.ok()) {
      start.state = std::move(passed->steps.state);
      sifted.sound.insert(sifted.sound.end(), some.begin(), some.end());
      next += some.size();
    } else if (some.size() == 1) {
      sifted.refusals.emplace_back(next++, passed.status());
    }
  }
  return sifted;
}

}  // namespace interlock
