// The daemon's command line and configuration file, with the content of the small files that they
// name.
#pragma once

#include <string>
#include <variant>

#include "api/http/server.h"
#include "api/p4runtime/server.h"
#include "daemon/backend/registry.h"
#include "daemon/engine/device/existing_rows.h"
#include "daemon/engine/history/history.h"
#include "daemon/main/event_loop.h"
#include "daemon/main/logs.h"
#include "daemon/main/offline.h"
#include "model/loader/loader.h"

namespace interlock {

struct Flags {
  std::string data = "interlock-data";
  ProgramFileNames program{"", "", ""};  // Paths; empty where none was given.
  http::Options rest;
  p4runtime::Options grpc;
  bool grpc_is_default = false;       // Another port will then do if that one is taken.
  BackendFactory* backend = nullptr;  // Of the registry.
  bool backend_is_default = false;
  std::string backend_name;  // As it was given; empty if it was not.
  Retention retention;
  ExistingRows::Policy existing_rows = ExistingRows::Policy::kReplace;
  bool allow_faults = false;
  bool forget_elections = false;
  Intervals intervals;
  LogOptions logs;
  OfflineWork offline;
};

// The flags, or the exit status once help, the version or an error has been printed.
std::variant<Flags, int> ParseFlags(int argc, char** argv, const BackendRegistry& backends);

}  // namespace interlock
