// Keeps web pages away from a daemon that has no authentication.
//
// A browser on the same machine will send any page's requests to loopback. It names the page in
// Origin; and a page that points its own DNS name at the daemon gives that name away in Host.
#pragma once

#include <string_view>

#include "model/base/status.h"

namespace interlock::rest {

// Takes the two headers; an absent one is empty.
Status CheckHostAndOrigin(std::string_view host, std::string_view origin);

}  // namespace interlock::rest
