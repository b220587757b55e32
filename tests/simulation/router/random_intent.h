// Random histories of intent for the router example.
#pragma once

#include <random>
#include <string>

#include "tests/simulation/router/watchful_device.h"

namespace interlock::simulation {

// A few additions, changes and removals in any tables; the result obeys every rule but room.
RouterIntent Mutate(RouterIntent intent, std::mt19937_64& random);

// The updates from one intent to another, shuffled, as test::Parse() takes them.
std::string UpdatesBetween(const RouterIntent& before, const RouterIntent& after,
                           std::mt19937_64& random);

}  // namespace interlock::simulation
