// What the service answers, as JSON. Each function writes one whole value.
#pragma once

#include "api/codec/json/writer.h"
#include "api/service/service.h"

namespace interlock::json {

void WriteError(Writer& out, const Status& error);
void WriteHealth(Writer& out, const Health& health);
void WriteAnswer(Writer& out, const Answer& answer);
void WriteOutcome(Writer& out, const PendingOutcome& outcome);
void WriteDrift(Writer& out, const Drift& drift);

// Adds "error" to an open object.
void WriteErrorKey(Writer& out, const Status& error);

}  // namespace interlock::json
