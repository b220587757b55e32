// The daemon's command line and configuration file.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <variant>
#include <vector>

#include "api/rest/server.h"
#include "daemon/engine/history.h"
#include "daemon/ports/ports.h"
#include "model/loader/loader.h"

namespace interlock {

struct Flags {
  std::string data = "interlock-data";
  ProgramFileNames program{"", "", ""};  // Paths; empty where none was given.
  rest::Options listen;
  Retention retention;
  bool allow_faults = false;
  double checkpoint_interval_s = 10;
  std::vector<ports::Attachment> interfaces;
  std::optional<uint32_t> cpu_port;
  size_t packet_threads = 0;
};

// The flags, or the exit status once help, the version or an error has been printed.
std::variant<Flags, int> ParseFlags(int argc, char** argv);

}  // namespace interlock
