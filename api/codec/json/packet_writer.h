// What the data plane tells of packets and ports, as JSON.
#pragma once

#include "api/codec/json/writer.h"
#include "model/device/data_plane.h"

namespace interlock::json {

// Adds the keys of a packet's trace to an open object.
void WriteTraceKeys(Writer& out, const Packet& in, const PacketTrace& packet_trace);
void WriteLookup(Writer& out, const Program& program, const PacketStep& step);
void WriteNotice(Writer& out, const Notice& notice);
void WritePort(Writer& out, const PortStatus& port);

// Adds "packets" and "bytes" to an open object.
void WriteCountKeys(Writer& out, const Count& count);

}  // namespace interlock::json
