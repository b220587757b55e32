// Shows the answer of POST /v1/trace.
#pragma once

#include "api/cli/verbs.h"

namespace interlock::client {

// The story, the fields of the packet and of each copy, and last a line with each copy's bytes.
void PrintTrace(const Json& packet_trace);

}  // namespace interlock::client
