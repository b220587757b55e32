// The daemon's event loop: runs the engine's timed work on timers until a signal asks it to stop.
#pragma once

#include <chrono>
#include <functional>

#include "daemon/engine/engine.h"

namespace interlock {

struct LoopOptions {
  std::chrono::milliseconds jobs{250};  // Between rounds of healing, compaction and due commands.
  std::chrono::milliseconds checkpoint = std::chrono::seconds(10);  // 0: never.
  std::chrono::milliseconds audit = std::chrono::minutes(5);        // 0: never.
  // With three, a long snapshot and a long audit hold up neither healing nor the signal.
  int threads = 3;
  // Whether SIGHUP ends the program, as it ends a shell's other jobs.
  bool stops_at_hangup = false;
  std::function<void()> reload;  // Otherwise SIGHUP calls this, one call at a time.
};

// A closed pipe and a limit on the size of files then fail the write, and end nothing.
void IgnoreWriteSignals();

// Operators and log rotators send SIGHUP, SIGUSR1 and SIGUSR2 to have a daemon reload, which must
// not end it. Call this before any thread starts; RunUntilSignal() then answers them.
void BlockReloadSignals(const LoopOptions& options);

// Calls `ready` once the signals that stop it are caught, and returns after one of them.
void RunUntilSignal(Engine& engine, const LoopOptions& options, const std::function<void()>& ready);

// Journals the learned entries that still wait, and saves the live values.
Status FinishJobs(Engine& engine);

}  // namespace interlock
