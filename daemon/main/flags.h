// The daemon's command line and configuration file, with the content of the small files that they
// name.
#pragma once

#include <optional>
#include <string>
#include <variant>
#include <vector>

#include "api/p4runtime/server.h"
#include "api/rest/server.h"
#include "daemon/backend/linux/kernel_backend.h"
#include "daemon/backend/p4runtime/p4runtime_backend.h"
#include "daemon/backend/software/ports/ports.h"
#include "daemon/engine/device/existing_rows.h"
#include "daemon/engine/history/history.h"
#include "daemon/main/event_loop.h"
#include "daemon/main/logs.h"
#include "daemon/main/offline.h"
#include "model/loader/loader.h"

namespace interlock {

struct SoftwareFlags {
  std::vector<ports::Attachment> interfaces;
  size_t packet_threads = 0;
};

struct Flags {
  std::string data = "interlock-data";
  ProgramFileNames program{"", "", ""};  // Paths; empty where none was given.
  rest::Options rest;
  p4runtime::Options grpc;
  bool grpc_is_default = false;  // Another port will then do if that one is taken.
  std::variant<SoftwareFlags, P4RuntimeOptions, KernelOptions> backend;
  std::string backend_name;  // As it was given; empty if it was not.
  Retention retention;
  ExistingRows::Policy existing_rows = ExistingRows::Policy::kReplace;
  bool allow_faults = false;
  bool forget_elections = false;
  Intervals intervals;
  LogOptions logs;
  OfflineWork offline;

  bool on_kernel() const { return std::holds_alternative<KernelOptions>(backend); }
};

// The flags, or the exit status once help, the version or an error has been printed.
std::variant<Flags, int> ParseFlags(int argc, char** argv);

}  // namespace interlock
