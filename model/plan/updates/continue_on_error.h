// Parts the updates that can be made from those that fail, for a sender that wants the rest.
#pragma once

#include "model/plan/updates/passes.h"

namespace interlock {

// RunPasses(), for a transaction that may not wait.
StatusOr<Passed> RunAtOnce(const Steps& start, std::span<const Update> updates,
                           int64_t unix_time_us);

struct TriedUpdates {
  std::vector<Update> sound;
  Steps steps;  // That make them one after the other, unless `start` has Shortcuts::fit_only.
  std::vector<std::pair<size_t, Status>> refusals;
};

// Tries the updates in their order. Each is tried a few times at most, however many fail, and the
// refusals share their searches. With Shortcuts::fit_only no try moves rows in a TCAM or slides
// ranges; the sound updates may then still fail, where those moves would. Once the searches of hash
// memories grow long, the deletes whose entities no earlier update needs go ahead of the rest.
TriedUpdates TryEach(Steps start, std::span<const Update> updates, int64_t unix_time_us);

}  // namespace interlock
