// Gathers one thread's outgoing frames by port, so that many share a system call.
#pragma once

#include <algorithm>
#include <array>
#include <vector>

#include <absl/container/flat_hash_map.h>

#include "daemon/backend/software/ports/port.h"

namespace interlock::ports {

// The ports for which a forwarder has given out frames that are not sent yet. It makes each port's
// frames leave in the forwarder's order, whichever of its threads has them.
class PendingPorts {
 public:
  // Waits until the port is not pending.
  void Add(const Port* port) {
    const MutexLock lock(mutex_);
    while (std::ranges::find(ports_, port) != ports_.end()) removed_.Wait(mutex_);
    ports_.push_back(port);
  }

  void Remove(const Port* port) {
    const MutexLock lock(mutex_);
    std::erase(ports_, port);
    removed_.NotifyAll();
  }

  void AwaitNone() {
    const MutexLock lock(mutex_);
    while (!ports_.empty()) removed_.Wait(mutex_);
  }

 private:
  Mutex mutex_;
  CondVar removed_;
  std::vector<const Port*> ports_ IL_GUARDED_BY(mutex_);
};

// Of the queues that share one PendingPorts, only one at a time may be used as a Transmitter.
class SendQueues final : public Transmitter {
 public:
  // Both must outlive it.
  SendQueues(const PortMap& ports, PendingPorts& pending) : pending_(pending) {
    for (const auto& [number, port] : ports) queues_[number].port = port.get();
  }

  void Send(const Frame& frame) override {
    const auto found = queues_.find(frame.port);
    if (found == queues_.end()) return;
    Queue& queue = found->second;
    if (queue.sizes.empty()) {
      pending_.Add(queue.port);
      used_.push_back(&queue);
    }
    if (queue.sizes.size() == kSendFrames) queue.Flush();
    queue.bytes += frame.bytes;
    queue.sizes.push_back(frame.bytes.size());
  }

  void Flush() override {
    FlushOwn();
    pending_.AwaitNone();
  }

  // Sends what these queues have. It waits for no other thread.
  void FlushOwn() {
    for (Queue* queue : used_) {
      queue->Flush();
      pending_.Remove(queue->port);
    }
    used_.clear();
  }

 private:
  struct Queue {
    Port* port = nullptr;
    Bytes bytes;
    std::vector<size_t> sizes;

    void Flush() {
      std::array<Frame, kSendFrames> frames;
      BytesView rest = bytes;
      for (size_t i = 0; i < sizes.size(); ++i) frames[i].bytes = Take(rest, sizes[i]);
      port->Send({frames.data(), sizes.size()});
      bytes.clear();
      sizes.clear();
    }
  };

  PendingPorts& pending_;
  absl::flat_hash_map<uint32_t, Queue> queues_;  // Its keys are fixed, so the queues stay in place.
  std::vector<Queue*> used_;
};

}  // namespace interlock::ports
