// The daemon's event loop: runs the engine's upkeep on timers until a signal asks it to stop.
#pragma once

#include <chrono>
#include <functional>

#include "daemon/engine/engine.h"

namespace interlock {

// Calls `ready` once SIGINT and SIGTERM are caught, and returns after one of them.
void RunUntilSignal(Engine& engine, std::chrono::milliseconds checkpoint_interval,
                    const std::function<void()>& ready);

// Journals the learned entries that still wait, and saves the live values.
Status FinishUpkeep(Engine& engine);

}  // namespace interlock
