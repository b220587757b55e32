// Speaks HTTP on one accepted socket.
//
// A request is routed and checked against the limits before a byte of its body is read. Whenever
// part of a request stays unread the connection ends, so a body is never taken for a request.
#pragma once

#include <chrono>

#include "api/http/socket.h"

namespace interlock::http {

// How long a thread waits for its connection's next request. A busy client thus keeps its thread.
inline constexpr std::chrono::milliseconds kThreadPatience{1000};

// Returns true if the connection is idle: no request is in hand, and the client was silent for
// kThreadPatience, or the idle timeout if that is less. Returns false if it has ended.
bool ServeRequests(Context& context, Socket& socket);

}  // namespace interlock::http
