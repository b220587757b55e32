// Picks the handler for a request, before its body is read.
#pragma once

#include <map>
#include <string>
#include <string_view>
#include <variant>

#include "api/rest/handlers.h"

namespace interlock::rest {

// A handler, or the reply that refuses the request.
using Routing = std::variant<RouteHandler*, Reply>;

// Fills the request's name and query. The path is as it was sent, with its percent signs.
Routing FindRoute(std::string_view method, std::string_view path,
                  const std::multimap<std::string, std::string>& query, Request& request);

}  // namespace interlock::rest
