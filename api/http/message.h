// A request and its reply, and the router that brings them together.
#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <variant>
#include <vector>

#include "api/codec/json/writer.h"
#include "api/service/access.h"
#include "api/service/budget.h"
#include "model/base/status.h"

namespace interlock::http {

class EventLoop;
struct Deferral;

// The event loop reads a body of up to this size without stepping aside.
inline constexpr size_t kSmallBodyBytes = 16 << 10;

using Headers = std::map<std::string_view, std::string>;  // The names are literals.

struct Request {
  std::string name;  // What the path has in the place of the route's `*`.
  std::map<std::string, std::string, std::less<>> query;
  bool wants_event_stream = false;
  std::string last_event_id;
  std::string body;
  Sender sender;                   // Without any right if it could not be identified.
  Allotment* allotment = nullptr;  // Set before a handler runs.
  Headers reply_headers;           // Its reply gets these, whoever makes that.
  // The parameters that `query` cannot hold: those that may repeat, or whose names a user chose.
  std::vector<std::pair<std::string, std::string>> query_list;
};

// Where a reply of unknown length goes.
class Outlet {
 public:
  virtual ~Outlet() = default;
  // Returns false if the client has gone or lost its right.
  virtual bool Send(std::string_view text) = 0;
  // False once the client has hung up or lost its right, or the server is stopping.
  virtual bool IsOpen() const = 0;
};

struct Reply {
  int status = 200;
  std::string body;
  // If set, it writes the body, after the handler has returned.
  std::function<void(Outlet&)> stream;
  const char* content_type = "application/json";
  Headers headers;
  std::shared_ptr<Deferral> deferral;  // If set, the reply comes later, and the rest is unused.
};

// Lets a request wait without a thread. It keeps its place and its memory meanwhile.
struct Deferral {
  // Begins the work, and must not wait for it. When it is done, a task of the loop posts `resume`.
  // Until then the request belongs to whoever does the work.
  std::function<void(EventLoop& loop, std::function<void()> resume)> start;
  // Runs after that, as a quick handler does.
  std::function<StatusOr<Reply>()> finish;
};

Reply JsonReply(json::Writer& out);
// For an answer that may be long: `write` runs after the handler has returned, and its text leaves
// in pieces.
Reply StreamedJsonReply(std::function<void(json::Writer&)> write);
// The HTTP status follows from the error's code.
Reply ErrorReply(const Status& error);

// What serves a request, once it has its body and a place of this kind.
struct Endpoint {
  std::function<StatusOr<Reply>(Request&)> handler;
  RequestKind kind;
  // The router has checked it. The server does so again whenever the request has waited.
  Right right = Right::kRead;
  // Given a small body, the handler takes little time and waits only through its Allotment. So it
  // runs within the event loop.
  bool is_quick = false;
};

// An endpoint, or the reply that refuses the request.
using Routing = std::variant<Endpoint, Reply>;

// Runs within the event loop before the body is read, and fills the request's name and query. The
// path and the query are as they were sent, and last until the reply has left.
using Router = std::function<Routing(std::string_view method, std::string_view path,
                                     std::string_view query, Request& request)>;

// Removes and returns what stands before the first `end`, and removes that too.
std::string_view TakeUntil(std::string_view& text, char end);
// Digits and nothing else.
std::optional<uint64_t> ParseUnsigned(std::string_view text);

}  // namespace interlock::http
