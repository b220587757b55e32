// The daemon's command line and configuration file, with the content of the small files that they
// name.
#pragma once

#include <variant>

#include "daemon/main/offline.h"
#include "daemon/serve/logs.h"
#include "daemon/serve/options.h"

namespace interlock {

struct Flags : ServeOptions {
  LogOptions logs;
  OfflineWork offline;
};

// The flags, or the exit status once help, the version or an error has been printed.
std::variant<Flags, int> ParseFlags(int argc, char** argv, const BackendRegistry& backends);

}  // namespace interlock
