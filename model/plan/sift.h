// Parts the updates that can be made from those that fail, for a sender that wants the rest.
#pragma once

#include "model/plan/passes.h"

namespace interlock {

// The refusal of a transaction that needs a move to be approved, and may not wait for that.
Status CannotWait();

// RunPasses(), for a transaction that may not wait.
StatusOr<Passed> RunAtOnce(const Steps& start, std::span<const Update> updates,
                           int64_t unix_time_us);

struct Sifted {
  std::vector<Update> sound;
  Steps steps;  // That make them one after the other.
  std::vector<std::pair<size_t, Status>> refusals;
};

// Tries the updates in their order. The time is linear, however many fail.
Sifted Sift(Steps start, std::span<const Update> updates, int64_t unix_time_us);

}  // namespace interlock
