// Finds out how the pipeline lays out the headers that the P4Info gives PacketIn and PacketOut.
#pragma once

#include <string_view>

#include "model/program/translation.h"
#include "model/text/json_document.h"

namespace interlock {

// The P4Info gives a translated field the controller's width, so such a header takes its widths
// and its padding from the pipeline's header with the same fields. `name` is packet_in or
// packet_out.
void LayOutAsPipeline(const JsonValue& pipeline, std::string_view name, ControllerHeader& header);

}  // namespace interlock
