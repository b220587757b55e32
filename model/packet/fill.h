// Makes a whole packet of a way that has reached the parser's end.
#pragma once

#include <span>

#include "model/packet/goal.h"
#include "model/packet/way.h"

namespace interlock::packets {

// Decides the port, the size and every open bit. No bit that is fixed changes, and the packet still
// takes the way. After an error the way is of no use.
Status FillPacket(const PacketFormat& format, std::span<const Goal> goals, Diagrams& diagrams,
                  Way& way);

}  // namespace interlock::packets
