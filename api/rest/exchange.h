// A request and its reply as the handlers see them, free of the HTTP library.
#pragma once

#include <atomic>
#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "api/codec/json/writer.h"
#include "api/rest/event_cache.h"
#include "api/http/server.h"
#include "api/http/tls.h"
#include "api/service/service.h"

namespace interlock::rest {

// What all connections share. It outlives them.
struct Context {
  Context(Service& served, Options given, TlsSettings settings)
      : service(served), options(std::move(given)), tls(std::move(settings)) {}

  Service& service;
  const Options options;
  const TlsSettings tls;
  EventCache events{service, *options.budget};
  std::atomic<bool> stopping = false;
  std::atomic<size_t> connections = 0;
  std::atomic<bool> polling = false;  // See busy_poll.h.
};

struct Request {
  std::string name;  // What the path has in the place of the route's `*`.
  std::map<std::string, std::string, std::less<>> query;
  bool wants_event_stream = false;
  std::string last_event_id;
  std::string body;
  Allotment* allotment = nullptr;  // Set before a handler runs.
};

// Where a reply of unknown length goes.
class Outlet {
 public:
  virtual ~Outlet() = default;
  // Returns false if the client has gone.
  virtual bool Send(std::string_view text) = 0;
  // False once the client has hung up or the server is stopping.
  virtual bool IsOpen() const = 0;
};

struct Reply {
  int status = 200;
  std::string body;
  // If set, it writes the body, after the handler has returned.
  std::function<void(Outlet&)> stream;
  const char* content_type = "application/json";
  std::string allow;  // The methods that a 405 offers.
  std::vector<std::pair<const char*, const char*>> headers;
};

Reply JsonReply(json::Writer& out);
// For an answer that may be long: `write` runs after the handler has returned, and its text leaves
// in pieces.
Reply StreamedJsonReply(std::function<void(json::Writer&)> write);
// The HTTP status follows from the error's code.
Reply ErrorReply(const Status& error);

// The latest state, or NoProgram().
StatusOr<std::shared_ptr<const State>> StateWithProgram(const Context& context);
// UNIMPLEMENTED if the backend runs no packets.
template <typename Part>
StatusOr<Part*> DataPlaneOf(const Context& context, Part* DataPlane::*part) {
  if (Part* present = context.service.data_plane().*part) return present;
  return Unimplemented("this backend runs no packets; start interlockd with --backend software");
}

// For work that takes `cost` bytes for each entity of the latest state.
Status HoldForEntities(const Context& context, const Request& request, size_t cost);

// Removes and returns what stands before the first `end`, and removes that too.
std::string_view TakeUntil(std::string_view& text, char end);
// Digits and nothing else.
std::optional<uint64_t> ParseUnsigned(std::string_view text);
// A query parameter that may be absent.
StatusOr<std::optional<uint64_t>> QueryNumber(const Request& request, std::string_view name,
                                              uint64_t most);

}  // namespace interlock::rest
