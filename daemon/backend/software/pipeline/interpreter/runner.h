// The way of packets through a compiled pipeline, which each architecture implements. A Runner
// holds one thread's working memory.
#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <span>

#include "daemon/backend/software/pipeline/interpreter/shared_state.h"
#include "daemon/backend/software/tables/table_set.h"

namespace interlock::pipeline {

// Takes what leaves the pipeline. The bytes last only for the call.
class Outlet {
 public:
  virtual ~Outlet() = default;
  virtual void Send(uint32_t port, BytesView packet) = 0;
  virtual void Notify(Digest digest) = 0;
};

class Runner {
 public:
  virtual ~Runner() = default;

  // Runs a packet and all of its copies to their end, on the tables at a version that the caller
  // has pinned. The packet has at most limits::kPacketBytes.
  virtual void Run(tables::Version version, uint32_t port, BytesView packet, Outlet& outlet) = 0;
  // Warms the cache for a burst, by guessing that its keys lie where the last packet's did. A wrong
  // guess only costs time. The caller has a version pinned.
  virtual void Prefetch(std::span<const BytesView> packets) const = 0;
  // Run() with an observer attached, which fills the trace's steps and story. With `dry`, shared
  // state stays as it is, though the packet sees its own writes.
  virtual void Observe(tables::Version version, uint32_t port, BytesView packet, Outlet& outlet,
                       bool dry, PacketTrace& packet_trace) = 0;
};

// What an architecture makes of a program.
struct Executable {
  Code code;
  // Takes `code`. The arguments must outlive the runner.
  std::function<std::unique_ptr<Runner>(const Code&, const tables::TableSet&, SharedState&)>
      make_runner;
};

}  // namespace interlock::pipeline
