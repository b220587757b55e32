// The controller headers, which are bits before a packet in the data plane and metadata on the
// stream. Where the P4Info has none, the payload is the whole packet.
#pragma once

#include "model/base/bytes.h"
#include "model/base/status.h"
#include "model/schema/p4runtime/p4runtime.pb.h"

namespace interlock::p4wire {

// `Message` is a PacketIn or a PacketOut.
template <typename Message>
StatusOr<Bytes> JoinPacket(const p4::config::v1::P4Info& info, const Message& packet);
template <typename Message>
StatusOr<Message> SplitPacket(const p4::config::v1::P4Info& info, BytesView packet);

// The shortest form of an unsigned number, which has at least one byte.
inline Bytes ShortestUnsigned(BytesView number) {
  number = Significant(number);
  return number.empty() ? Bytes(1, '\0') : Bytes(number);
}

}  // namespace interlock::p4wire
