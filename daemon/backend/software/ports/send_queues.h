// Gathers one thread's outgoing frames by port, so that many share a system call.
#pragma once

#include <vector>

#include <absl/container/flat_hash_map.h>

#include "daemon/backend/software/ports/port.h"

namespace interlock::ports {

class SendQueues final : public Transmitter {
 public:
  explicit SendQueues(const PortMap& ports);

  void Send(const Frame& frame) override;
  void Flush();

 private:
  struct Queue {
    Port* port = nullptr;
    Bytes bytes;
    std::vector<size_t> sizes;

    void Flush();
  };

  absl::flat_hash_map<uint32_t, Queue> queues_;  // Its keys are fixed, so the queues stay in place.
  std::vector<Queue*> used_;
};

}  // namespace interlock::ports
