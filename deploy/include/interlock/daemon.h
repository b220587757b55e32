// Interlock::daemon: RunDaemon(), and the factories that give it more backends.
#pragma once

#include "daemon/main/daemon.h"
