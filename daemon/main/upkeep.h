// The daemon's event loop: runs the engine's upkeep on timers until a signal asks it to stop.
#pragma once

#include <functional>

#include "daemon/engine/engine.h"

namespace interlock {

// Calls `ready` once SIGINT and SIGTERM are caught, and returns after one of them.
void RunUntilSignal(Engine& engine, const std::function<void()>& ready);

}  // namespace interlock
