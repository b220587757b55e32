// interlockd as a library.
#pragma once

#include "daemon/backend/registry.h"

namespace interlock {

// Does all that interlockd does with this command line, and returns its exit status. `--backend`
// can also name one of `more_backends`. Call it once, from main(), before any thread is started:
// the threads must inherit the signal mask that it sets.
int RunDaemon(int argc, char** argv, BackendRegistry more_backends = {});

}  // namespace interlock
