// Gathers one thread's outgoing frames by port, so that many share a system call.
#pragma once

#include <array>
#include <vector>

#include <absl/container/flat_hash_map.h>

#include "daemon/backend/software/ports/port.h"

namespace interlock::ports {

class SendQueues final : public Transmitter {
 public:
  // The ports must outlive it.
  explicit SendQueues(const PortMap& ports) {
    for (const auto& [number, port] : ports) queues_[number].port = port.get();
  }

  void Send(const Frame& frame) override {
    const auto found = queues_.find(frame.port);
    if (found == queues_.end()) return;
    Queue& queue = found->second;
    if (queue.sizes.empty()) used_.push_back(&queue);
    if (queue.sizes.size() == kBurstFrames) queue.Flush();
    queue.bytes += frame.bytes;
    queue.sizes.push_back(frame.bytes.size());
  }

  void Flush() override {
    for (Queue* queue : used_) queue->Flush();
    used_.clear();
  }

 private:
  struct Queue {
    Port* port = nullptr;
    Bytes bytes;
    std::vector<size_t> sizes;

    void Flush() {
      std::array<Frame, kBurstFrames> frames;
      BytesView rest = bytes;
      for (size_t i = 0; i < sizes.size(); ++i) frames[i].bytes = Take(rest, sizes[i]);
      port->Send({frames.data(), sizes.size()});
      bytes.clear();
      sizes.clear();
    }
  };

  absl::flat_hash_map<uint32_t, Queue> queues_;  // Its keys are fixed, so the queues stay in place.
  std::vector<Queue*> used_;
};

}  // namespace interlock::ports
