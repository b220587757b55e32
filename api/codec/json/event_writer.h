// An event as JSON: its net change of intent, as updates that a request could send, and what it
// did to negotiations.
#pragma once

#include "api/codec/json/writer.h"
#include "model/journal/event.h"

namespace interlock::json {

// Updates past `most_updates` are only counted.
void WriteEvent(Writer& out, const Event& event, size_t most_updates = SIZE_MAX);

}  // namespace interlock::json
