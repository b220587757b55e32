// Random histories of intent for the router example.
#pragma once

#include <functional>
#include <random>
#include <string>
#include <vector>

#include "tests/simulation/router/watchful_device.h"

namespace interlock::simulation {

// A few additions, changes and removals in any tables; the result obeys every rule but room.
// One new target in `list_odds` is an action list.
RouterIntent Mutate(RouterIntent intent, std::mt19937_64& random, uint64_t list_odds = 8);
// Sometimes takes all members out of a group, which may be in use.
RouterIntent WithEmptiedGroup(RouterIntent intent, std::mt19937_64& random);

struct RouterUpdate {
  std::string text;  // As test::Parse() takes it.
  std::function<void(RouterIntent&)> apply;
};

// The updates from one intent to another, shuffled. There is at least one.
std::vector<RouterUpdate> UpdatesBetween(const RouterIntent& before, const RouterIntent& after,
                                         std::mt19937_64& random);
std::string Joined(const std::vector<RouterUpdate>& updates);

}  // namespace interlock::simulation
