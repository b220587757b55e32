// The slots through which a v1model program and its runner speak to each other.
#pragma once

#include "daemon/backend/software/pipeline/code/code.h"

namespace interlock::pipeline::v1model {

// What a pass has asked for. A request holds its list's position plus one, or 0 if there is none.
inline constexpr Slot kCloneSlot = 0;
inline constexpr Slot kSessionSlot = 1;
inline constexpr Slot kResubmitSlot = 2;
inline constexpr Slot kRecirculateSlot = 3;
inline constexpr Slot kDigestSlot = 4;
static_assert(kDigestSlot < kTruncateSlot);

inline constexpr uint64_t kDropPort = 511;

// A field that the pipeline does not declare has a slot all the same.
struct StandardMetadata {
  Place ingress_port, egress_spec, egress_port, instance_type, packet_length, mcast_grp, egress_rid,
      priority, parser_error, checksum_error, ingress_time, enqueue_time, egress_time;
};

}  // namespace interlock::pipeline::v1model
