// The daemon's event loop: runs the engine's timed work on timers until a signal asks it to stop.
#pragma once

#include <chrono>
#include <functional>

#include "daemon/engine/engine.h"

namespace interlock {

struct Intervals {
  std::chrono::milliseconds checkpoint = std::chrono::seconds(10);
  std::chrono::milliseconds audit = std::chrono::minutes(5);  // 0: never.
};

// Operators and log rotators send SIGHUP, SIGUSR1 and SIGUSR2 to have a daemon reload, which must
// not end it. Call this before any thread starts; RunUntilSignal() then answers them in the log.
void BlockReloadSignals();

// Calls `ready` once SIGINT and SIGTERM are caught, and returns after one of them.
void RunUntilSignal(Engine& engine, const Intervals& intervals, const std::function<void()>& ready);

// Journals the learned entries that still wait, and saves the live values.
Status FinishJobs(Engine& engine);

}  // namespace interlock
