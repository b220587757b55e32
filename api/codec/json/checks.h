// Packet checks and their outcomes as JSON.
#pragma once

#include <span>

#include "api/codec/json/writer.h"
#include "model/journal/event.h"

namespace interlock::json {

// Into an open object: the check as an update would give it.
void WriteCheckKeys(Writer& out, const Note& check);
// Into an open object. The story is there if the check does not hold.
void WriteOutcomeKeys(Writer& out, const CheckOutcome& outcome);
void WriteCheckReports(Writer& out, std::span<const CheckReport> reports);

}  // namespace interlock::json
