// The transactions that the daemon sends by itself, as time passes and moves are answered.
#pragma once

#include <cstdint>
#include <vector>

#include "model/intent/state.h"
#include "model/intent/transaction.h"

namespace interlock {

// Resume for each waiting transaction that can go on, Deny for each move that has met silence for
// too long, and Expire. If Resume is refused, the sender follows it with GiveUp. Silence counts
// from `listening_since_us` at the earliest.
std::vector<Command> DueCommands(const State& state, int64_t unix_time_us,
                                 int64_t listening_since_us);

// The updates that forget the expired reservations and delete their dependents. One is left out
// while an enforced link keeps a dependent of it.
std::vector<Update> ExpiryUpdates(const State& state, int64_t unix_time_us);

}  // namespace interlock
