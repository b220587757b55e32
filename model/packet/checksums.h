// Computes a packet's checksums: the standard ones, and those that the program verifies.
#pragma once

#include "model/packet/layers.h"

namespace interlock::packets {

// The way's bytes are the whole packet, of which the first `content` are not Ethernet's padding. A
// checksum that has a fixed bit stays as it is.
Status FillChecksums(const PacketFormat& format, Diagrams& diagrams, const Layers& layers,
                     size_t content, Way& way);

}  // namespace interlock::packets
