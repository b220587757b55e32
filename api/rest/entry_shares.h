// How the action lists of a page's entries share packets now, with the ports that are down.
#pragma once

#include <span>

#include "api/rest/exchange.h"

namespace interlock::rest {

// Adds "shares" to an open object: for each of the packed keys, a list with an object for each of
// the entry's listed actions. Each key must be that of an entry of the state.
void WriteEntryShares(json::Writer& out, const Context& context, const State& state,
                      TableIndex table, std::span<const Bytes> keys);

}  // namespace interlock::rest
