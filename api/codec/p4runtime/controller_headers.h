// The controller headers, which are bits before a packet in the data plane and metadata on the
// stream. Where the P4Info has none, the payload is the whole packet.
#pragma once

#include "model/base/bytes.h"
#include "model/base/status.h"
#include "model/program/translation.h"
#include "model/schema/p4runtime/p4runtime.pb.h"

namespace interlock::p4wire {

// `Message` is a PacketIn or a PacketOut, and `numbers` may be null. Metadata that is missing is 0.
template <typename Message>
StatusOr<Bytes> JoinPacket(const Program& program, AutomaticNumbers* numbers,
                           const Message& packet);
// Metadata whose type has no value for it is left out. A header that the pipeline leaves to the
// platform tells only the ingress port.
template <typename Message>
StatusOr<Message> SplitPacket(const Program& program, AutomaticNumbers* numbers, BytesView packet,
                              std::optional<uint32_t> ingress_port = {});

// The shortest form of an unsigned number, which has at least one byte.
inline Bytes ShortestUnsigned(BytesView number) {
  number = Significant(number);
  return number.empty() ? Bytes(1, '\0') : Bytes(number);
}

}  // namespace interlock::p4wire
