// The limits of the software device's queues and packet log.
#pragma once

#include <cstddef>
#include <cstdint>

namespace interlock::limits {

// v1model's qid has 5 bits.
inline constexpr uint32_t kPriorityQueues = 32;
// v1model's enq_qdepth has 19 bits.
inline constexpr uint64_t kQueueDepth = (1 << 19) - 1;
// A queue's clock counts nanoseconds.
inline constexpr uint64_t kQueueRate = 1'000'000'000;

}  // namespace interlock::limits
