// What an operator sets on a device beside its tables: queues, hashes and the ports' interfaces.
//
// Any thread may call any method. A refusal changes nothing.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <variant>
#include <vector>

#include "model/base/bytes.h"
#include "model/base/status.h"

namespace interlock {

// Without a port it is for all ports, and without a priority for all of a port's queues.
struct QueueSetting {
  std::optional<uint32_t> port;
  std::optional<uint32_t> priority;
  // What is absent stays as it is.
  std::optional<uint64_t> depth;  // In packets.
  std::optional<uint64_t> rate;   // In packets a second; 0 for no limit.

  bool operator==(const QueueSetting&) const = default;
};

struct QueueStatus {
  uint32_t port = 0;
  uint32_t priority = 0;
  uint64_t depth = 0;
  uint64_t rate = 0;
  uint64_t waiting = 0;
  uint64_t dropped = 0;  // Packets that found it full.
};

class EgressQueues {
 public:
  virtual ~EgressQueues() = default;
  virtual Status SetQueues(const QueueSetting& setting) = 0;
  // Those of the attached ports, by port and priority.
  virtual std::vector<QueueStatus> ListQueues() const = 0;
};

struct CrcParameters {
  int bits = 16;  // Or 32.
  uint32_t polynomial = 0;
  uint32_t initial_remainder = 0;
  uint32_t final_xor = 0;
  bool reflects_data = false;
  bool reflects_remainder = false;

  bool operator==(const CrcParameters&) const = default;
};

struct HashSetting {
  std::string calculation;                        // Its name in the pipeline.
  std::variant<CrcParameters, Bytes> parameters;  // Or a Toeplitz key.

  bool operator==(const HashSetting&) const = default;
};

class CustomHashes {
 public:
  virtual ~CustomHashes() = default;
  // NOT_FOUND for an unknown calculation, FAILED_PRECONDITION for one of another algorithm, and
  // INVALID_ARGUMENT for bad parameters.
  virtual Status SetHash(const HashSetting& setting) = 0;
};

class PortAttachments {
 public:
  virtual ~PortAttachments() = default;
  // With `capture`, the port's frames are also written to pcap files, in the device's own folder.
  virtual Status Attach(uint32_t port, const std::string& interface, bool capture) = 0;
  virtual Status Detach(uint32_t port) = 0;
};

}  // namespace interlock
