// How much memory a child process takes for a piece of work.
#pragma once

#include <algorithm>
#include <functional>
#include <future>

#include "tests/lib/harness/process.h"

namespace interlock::test {

// The most mebibytes by which the process's resident memory exceeds what it was before, looked at
// each millisecond.
inline size_t PeakGrowthMib(const Process& process, const std::function<void()>& work) {
  const size_t before = process.ResidentBytes();
  size_t peak = before;
  std::future<void> done = std::async(std::launch::async, work);
  for (bool running = true; running; peak = std::max(peak, process.ResidentBytes()))
    running = done.wait_for(std::chrono::milliseconds(1)) != std::future_status::ready;
  done.get();
  return (peak - before) >> 20;
}

}  // namespace interlock::test
