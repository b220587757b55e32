// An HTTP server that knows no route. One thread accepts connections and keeps their limits, and
// the event loop of event_loop.h serves them.
//
// One thread calls Start() and Stop(), each at most once to any effect. After Stop() nothing here
// calls the router or its endpoints.
#pragma once

#include <chrono>
#include <memory>
#include <string>

#include "api/http/message.h"
#include "api/service/access.h"
#include "api/service/budget.h"
#include "model/base/limits.h"
#include "model/base/status.h"

namespace interlock::http {

struct Options {
  std::string host;
  int port = 0;  // 0 picks a free one.
  // Clients may know the daemon by a DNS name; see browser_guard.h.
  bool any_host = false;
  std::chrono::milliseconds idle_timeout = std::chrono::seconds(limits::kIdleSeconds);
  Access access;
  std::shared_ptr<Budget> budget = std::make_shared<Budget>();
};

class Server {
 public:
  // Listens at once, so connections wait until Start(). Refuses a port that is in use.
  static StatusOr<std::unique_ptr<Server>> Bind(const Options& options);
  ~Server();

  int port() const;

  // Serves on background threads.
  void Start(Router router);
  // Takes new contents of the files that are in use. New connections get the new certificate, and
  // all requests the new rights. After an error nothing has changed. One thread at a time calls it.
  Status Reload(const Access& access);
  // Ends idle connections and event streams, and waits for the requests in hand.
  void Stop();

 private:
  class Listener;
  explicit Server(std::unique_ptr<Listener> listener);

  std::unique_ptr<Listener> listener_;
};

}  // namespace interlock::http
