// The limits of the software device's queues and packet log.
#pragma once

#include <cstddef>
#include <cstdint>

namespace interlock::limits {

// v1model's qid has 5 bits.
inline constexpr uint32_t kPriorityQueues = 32;
// What bmv2 gives each queue.
inline constexpr uint64_t kUsualQueueDepth = 64;
// v1model's enq_qdepth has 19 bits.
inline constexpr uint64_t kQueueDepth = (1 << 19) - 1;
// A queue's clock counts nanoseconds.
inline constexpr uint64_t kQueueRate = 1'000'000'000;
// The packets that wait in all queues together, with their headers and metadata.
inline constexpr size_t kQueuedBytes = size_t{256} << 20;

// Log lines that wait for their reader: about 3,000 stories.
inline constexpr size_t kPacketLogBytes = size_t{4} << 20;
// The stories of one port. A test's packets all get one, and few of an iperf's do.
inline constexpr uint64_t kStoryBurst = 1000;
inline constexpr uint64_t kStoriesPerSecond = 200;

}  // namespace interlock::limits
