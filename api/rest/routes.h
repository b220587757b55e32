// Picks the handler for a request, before its body is read.
#pragma once

#include <array>
#include <string_view>
#include <variant>

#include "api/rest/handlers.h"

namespace interlock::rest {

struct Route {
  std::string_view method;
  std::string_view path;  // One `*` may stand for a segment.
  RouteHandler* handler;
  RequestKind kind;
  std::array<std::string_view, 5> query;
};

// A route, or the reply that refuses the request.
using Routing = std::variant<const Route*, Reply>;

// Fills the request's name and query. The path and the query are as they were sent.
Routing FindRoute(std::string_view method, std::string_view path, std::string_view query,
                  Request& request);

// The route's kind, unless the request asks to wait.
RequestKind KindOfRequest(const Route& route, const Request& request);

}  // namespace interlock::rest
