// Keeps other sites' web pages away from the daemon.
//
// A browser on the same machine will send any page's requests to loopback. It names the page in
// Origin; and a page that points its own DNS name at the daemon gives that name away in Host.
#pragma once

#include <string_view>

#include "api/http/server.h"
#include "model/base/status.h"

namespace interlock::rest {

// A request's headers; an absent one is empty.
struct Caller {
  std::string_view host;
  std::string_view origin;
  std::string_view user_agent;
  bool has_referer = false;
};

// Beyond loopback any name will do for a program. For a browser it will only with a token, which a
// page lacks, or with TLS, whose certificate lacks the page's name.
Status CheckCaller(const Options& options, const Caller& caller);

}  // namespace interlock::rest
