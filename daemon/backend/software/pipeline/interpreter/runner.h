// The way of packets through a compiled pipeline, which each architecture implements. A Runner
// holds one thread's working memory.
#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "daemon/backend/software/pipeline/interpreter/shared_state.h"
#include "daemon/backend/software/pipeline/interpreter/supplied_rows.h"
#include "daemon/backend/software/pipeline/interpreter/tracer.h"
#include "daemon/backend/software/tables/table_set.h"

namespace interlock::pipeline {

// Takes what leaves the pipeline. The bytes last only for the call.
class Outlet {
 public:
  virtual ~Outlet() = default;
  virtual void Send(uint32_t port, BytesView packet) = 0;
  virtual void Notify(Digest digest) = 0;
};

// A copy of a packet between ingress and egress, with all that a runner needs to go on.
struct QueuedPacket {
  uint32_t port = 0;
  uint32_t priority = 0;
  uint32_t arrival_port = 0;
  size_t passes = 0;
  uint64_t enqueued_us = 0;
  std::vector<uint64_t> slots;
  Bytes bytes;
  size_t cursor = 0;
};

// The packets ahead of one as it entered its queue, and those behind it as it left.
struct QueueDepths {
  uint64_t enqueue = 0;
  uint64_t dequeue = 0;
};

// The queues, as a runner sees them.
class TrafficManager {
 public:
  enum class Admission : uint8_t { kPass, kWait, kFull };

  virtual ~TrafficManager() = default;
  // A packet passes if it would leave its queue at once. If the queue is full, it counts as
  // dropped.
  virtual Admission Admit(uint32_t port, uint32_t priority) = 0;
  // For a packet that is to wait. Returns the packets ahead of it, or nothing if it is dropped.
  virtual std::optional<uint64_t> Enqueue(QueuedPacket packet) = 0;
};

// What a runner's owner may change between packets.
struct Surroundings {
  uint32_t priorities = 1;           // The queues of each port.
  TrafficManager* queues = nullptr;  // Null if every packet passes.
  ProgramLog* log = nullptr;         // Null if no one reads log_msg.
  uint64_t arrived_us = 0;           // By NowMicroseconds(); 0 for now.
  // A packet from this port starts with the header fields of the last one to it, all invalid.
  std::optional<uint32_t> recalling_port;
  bool native = true;  // Whether packets that no one observes run as machine code, if there is any.
  // The rest counts only with an observer.
  const IntentNames* names = nullptr;  // Null if the intent is not at hand.
  SuppliedRows* supplied = nullptr;    // Unless it is null, a dry run takes these rows, and no pin.
  bool repeatable = false;             // As in BlankPipeline.
};

class Runner {
 public:
  virtual ~Runner() = default;

  Surroundings& surroundings() { return surroundings_; }

  // Runs a packet and all of its copies to their end or into a queue, on the tables at a version
  // that the caller has pinned. The packet has at most limits::kPacketBytes.
  virtual void Run(tables::Version version, uint32_t port, BytesView packet, Outlet& outlet) = 0;
  // Looks a burst's keys up ahead, by guessing that they lie where the last packet's did. A wrong
  // guess only costs time. The caller has the version pinned.
  virtual void Prefetch(tables::Version version, std::span<const BytesView> packets) = 0;
  // Run() with an observer attached, which fills the trace's steps and story. With `dry`, shared
  // state stays as it is, though the packet sees its own writes.
  virtual void Observe(tables::Version version, uint32_t port, BytesView packet, Outlet& outlet,
                       bool dry, PacketTrace& packet_trace) = 0;
  // Goes on with a packet that a runner of the same pipeline has queued. The trace may be null.
  virtual void Resume(tables::Version version, const QueuedPacket& packet, QueueDepths depths,
                      Outlet& outlet, PacketTrace* packet_trace) = 0;

 private:
  Surroundings surroundings_;
};

class NativeCode;

// What an architecture makes of a program.
struct Executable {
  Code code;
  // Takes `code`. The arguments must outlive the runner.
  std::function<std::unique_ptr<Runner>(const Code&, const tables::TableSet&, SharedState&,
                                        NativeCode&)>
      make_runner;
};

}  // namespace interlock::pipeline
