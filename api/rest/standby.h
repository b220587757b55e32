// What REST's answers say about the daemon's place in its cluster.
#pragma once

#include <string_view>

#include "api/rest/exchange.h"

namespace interlock::rest {

// Gives the reply the header Interlock-Role, if the daemon is in a cluster. Call it before the
// handler reads anything, so that a read which says "leader" has every acknowledged write.
void NoteRole(const Service& service, Request& request);

// As ErrorReply(), but an error with Cause::kNotLeader sends the client to the same path and query
// at the leader, or tells it to try again if there is none.
Reply ErrorOrRedirect(const Service& service, const Status& error, std::string_view path,
                      std::string_view query);

}  // namespace interlock::rest
