// A packet's bytes from the text that capture tools print.
#pragma once

#include <string_view>

#include "model/base/bytes.h"
#include "model/base/status.h"

namespace interlock {

// Takes plain hex, a dump with offsets as Wireshark, tcpdump, xxd and hexdump -C print it, a C
// array and an escaped string. Text that is not exactly one packet is refused, with the line and
// the cause.
StatusOr<Bytes> ReadPacketHex(std::string_view text);

}  // namespace interlock
