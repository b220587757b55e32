// The REST front end: picks the handler for each request of an HTTP server.
#pragma once

#include "api/http/message.h"
#include "api/service/service.h"

namespace interlock::rest {

// The service must outlive the server's Stop(), and the budget the router.
http::Router MakeRouter(Service& service, Budget& budget);

}  // namespace interlock::rest
