// Concurrent calls of the daemon, interleaved as fate decides.
//
// Each call has a thread, but only one thread runs at a time. The turn passes where a caller waits
// in the commit queue, which the linker redirects here by wrapping sem_wait(), and where the device
// is written. So groups form, fail and are planned again in the same way for the same seed.
#pragma once

#include <functional>
#include <vector>

#include "tests/simulation/faults/fate.h"

namespace interlock::simulation {

struct ConcurrentCall {
  std::function<void()> run;
  // It takes the device's lock without a place in the queue. So it starts while nobody else is
  // writing to the device, and keeps its turn to its end.
  bool locks_device = false;
};

// Starts the calls in their order. Returns the most that waited in the queue at one time.
size_t RunConcurrently(Fate& fate, const std::vector<ConcurrentCall>& calls);

// For the device: other callers may run now.
void PassTurnInDevice();

}  // namespace interlock::simulation
