// The daemon's command line and configuration file.
#pragma once

#include <cstdint>
#include <string>
#include <variant>

#include "api/rest/server.h"
#include "daemon/engine/history.h"
#include "model/loader/loader.h"

namespace interlock {

struct Flags {
  std::string data = "interlock-data";
  ProgramFileNames program{"", "", ""};  // Paths; empty where none was given.
  rest::Options listen;
  Retention retention;
  bool allow_faults = false;
};

// The flags, or the exit status once help, the version or an error has been printed.
std::variant<Flags, int> ParseFlags(int argc, char** argv);

}  // namespace interlock
