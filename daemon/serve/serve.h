// Joins the journal, the backend, the engine and the servers, for each program that runs a device.
#pragma once

#include <functional>
#include <memory>
#include <string>

#include "daemon/serve/options.h"

namespace interlock {

// As HOST:PORT, with the ports that were bound.
struct ServedAddresses {
  std::string rest;
  std::string grpc;  // Empty if it is not served.
};

struct ServeHooks {
  // Starts the program's further servers, which are dropped before the engine is. May be null.
  std::function<StatusOr<std::shared_ptr<void>>(Service&, const ServedAddresses&)> start;
  // Tells the user, once all servers answer and signals are caught.
  std::function<void(const ServedAddresses&)> ready;
};

std::string SpellAddress(const std::string& host, int port);

// Serves until a signal asks it to stop. Call it once, before any thread is started: the threads
// must inherit the signal mask that it sets.
Status Serve(ServeOptions options, const ServeHooks& hooks);

}  // namespace interlock
