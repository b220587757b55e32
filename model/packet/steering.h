// Finds the fields and the steps that decide a packet's way through the parser. A search skips the
// others, which are most of a real parser's.
#pragma once

#include "model/packet/format.h"

namespace interlock::packets {

// Sets `steers`, `carried` and `lookahead_bits` throughout the format.
void MarkSteering(PacketFormat& format);

}  // namespace interlock::packets
