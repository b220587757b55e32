// A packet's path through v1model: parser, ingress, copies, egress and deparser. The program and
// its runner speak to each other through the slots that are named here.
#pragma once

#include "daemon/backend/software/pipeline/interpreter/runner.h"

namespace interlock::pipeline::v1model {

// What a pass has asked for. A request holds its list's position plus one, or 0 if there is none.
inline constexpr Slot kCloneSlot = 0;
inline constexpr Slot kSessionSlot = 1;
inline constexpr Slot kResubmitSlot = 2;
inline constexpr Slot kRecirculateSlot = 3;
inline constexpr Slot kDigestSlot = 4;
static_assert(kDigestSlot < kTruncateSlot);

// A field that the pipeline does not declare has a slot all the same.
struct StandardMetadata {
  Place ingress_port, egress_spec, egress_port, instance_type, packet_length, mcast_grp, egress_rid,
      priority, parser_error, checksum_error, ingress_time, enqueue_time, egress_time, queue_time,
      enqueue_depth, dequeue_depth, queue_id;
  uint64_t drop_port = 0;  // The egress_spec of a packet that is to be dropped.
};

std::unique_ptr<Runner> MakeRunner(const StandardMetadata& standard, const Code& code,
                                   const tables::TableSet& tables, SharedState& state,
                                   NativeCode& native);

}  // namespace interlock::pipeline::v1model
