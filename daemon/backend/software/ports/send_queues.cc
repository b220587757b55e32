#include "daemon/backend/software/ports/send_queues.h"

#include <array>

namespace interlock::ports {

SendQueues::SendQueues(const PortMap& ports) {
  for (const auto& [number, port] : ports) queues_[number].port = port.get();
}

void SendQueues::Send(const Frame& frame) {
  const auto found = queues_.find(frame.port);
  if (found == queues_.end()) return;
  Queue& queue = found->second;
  if (queue.sizes.empty()) used_.push_back(&queue);
  if (queue.sizes.size() == kBurstFrames) queue.Flush();
  queue.bytes += frame.bytes;
  queue.sizes.push_back(frame.bytes.size());
}

void SendQueues::Flush() {
  for (Queue* queue : used_) queue->Flush();
  used_.clear();
}

void SendQueues::Queue::Flush() {
  std::array<BytesView, kBurstFrames> frames;
  BytesView rest = bytes;
  for (size_t i = 0; i < sizes.size(); ++i) frames[i] = Take(rest, sizes[i]);
  port->Send({frames.data(), sizes.size()});
  bytes.clear();
  sizes.clear();
}

}  // namespace interlock::ports
