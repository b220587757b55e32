// Keeps other sites' web pages away from the daemon.
//
// A browser on the same machine will send any page's requests to loopback. It names the page in
// Origin; and a page that points its own DNS name at the daemon gives that name away in Host.
#pragma once

#include "api/http/request_head.h"
#include "api/http/server.h"
#include "model/base/status.h"

namespace interlock::http {

// Beyond loopback any name will do for a program. For a browser it will only with a token, which a
// page lacks, or with TLS, whose certificate lacks the page's name.
Status CheckCaller(const Options& options, const RequestHead& head);

}  // namespace interlock::http
