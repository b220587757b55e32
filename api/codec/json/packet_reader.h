// Reads the packet of a request or of a check. Only this folder's sources include it.
#pragma once

#include <string_view>
#include <vector>

#include "api/codec/json/document.h"
#include "model/packet/packet.h"

namespace interlock::json {

// An object of names and values, in its own order. The names are not looked up.
StatusOr<std::vector<FieldText>> ReadFieldTexts(const Slot& slot, std::string_view what);

// The slots of "port", "packet" and "fields". Exactly one of the last two must be there, and
// "packet" needs a port.
StatusOr<PacketSpec> ReadPacketSpec(const Slot& port, const Slot& packet, const Slot& fields);

}  // namespace interlock::json
