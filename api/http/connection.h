// Speaks HTTP on one accepted socket.
//
// A request is routed and checked against the limits before a byte of its body is read. Whenever
// part of a request stays unread the connection ends, so a body is never taken for a request.
#pragma once

#include "api/rest/exchange.h"
#include "api/http/idle_timer.h"

namespace interlock::rest {

// Returns when the client hangs up or idles, or when the server is stopping and the socket has been
// shut down for reading. The caller closes the socket.
void ServeConnection(Context& context, int socket, IdleTimer& idle_timer);

}  // namespace interlock::rest
