// The built-in device: the lowered tables, and the program's pipeline running packets through them.
#pragma once

#include <cstdint>
#include <memory>
#include <optional>

#include "daemon/backend/backend.h"
#include "daemon/backend/software/limits.h"
#include "daemon/backend/software/packet_log.h"
#include "daemon/backend/software/ports/ports.h"

namespace interlock {

struct SoftwareOptions {
  std::unique_ptr<ports::Ports> ports;  // Not yet started. Null: no interfaces.
  std::optional<uint32_t> cpu_port;     // Packets to it become notices.
  uint32_t drop_port = kV1Model.last_port;
  uint32_t priority_queues = 1;  // For each port; from 1 to limits::kPriorityQueues.
  // Of every queue, until SetQueues() says otherwise.
  uint64_t queue_depth = limits::kUsualQueueDepth;  // In packets.
  uint64_t queue_rate = 0;                          // In packets a second; 0 for no limit.
  // Takes the program's log_msg at level info, and packets' stories at level debug. May be null.
  std::shared_ptr<PacketLog> log;
  size_t logged_bytes = 0;  // At level info, so many bytes of each packet that arrives or leaves.
  // Whether a header that a packet from the CPU port lacks reads as in the last packet to that
  // port, as on bmv2. Otherwise it reads as zero.
  bool packet_out_recalls_fields = false;
};

std::unique_ptr<Backend> MakeSoftwareBackend(SoftwareOptions options = {});

}  // namespace interlock
