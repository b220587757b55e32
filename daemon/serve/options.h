// What a program's command line has chosen for the engine and the servers.
#pragma once

#include <optional>
#include <string>

#include "api/http/server.h"
#include "api/p4runtime/server.h"
#include "daemon/backend/registry.h"
#include "daemon/engine/device/existing_rows.h"
#include "daemon/engine/history/history.h"
#include "daemon/serve/event_loop.h"
#include "model/loader/loader.h"
#include "store/cluster/options.h"

namespace interlock {

struct ServeOptions {
  std::string data = "interlock-data";
  bool store_in_memory = false;          // `data` is then unused.
  ProgramFileNames program{"", "", ""};  // Paths; empty where none was given.
  http::Options rest;
  int spare_rest_ports = 0;  // If REST's port is taken, so many after it are tried.
  bool serves_grpc = true;
  p4runtime::Options grpc;
  bool grpc_is_default = false;       // Another port will then do if that one is taken.
  BackendFactory* backend = nullptr;  // It must outlive the serving.
  bool backend_is_default = false;
  std::string backend_name;  // As it was given; empty if it was not.
  Retention retention;
  ExistingRows::Policy existing_rows = ExistingRows::Policy::kReplace;
  bool allow_faults = false;
  bool forget_elections = false;
  LoopOptions loop;
  std::optional<cluster::Options> cluster;
  std::string advertised_url;  // Where other daemons send clients; empty if it follows from `rest`.
  std::string advertised_host;  // The host in it.
};

}  // namespace interlock
