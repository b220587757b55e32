// A bmv2 pipeline, compiled, and the running of packets through it.
//
// A Pipeline holds the code and the state that packets share: indirect counters, meters' buckets
// and registers. Any thread may use it. A Runner holds one thread's working memory.
#pragma once

#include <cstdint>
#include <memory>
#include <span>

#include "daemon/backend/software/tables/table_set.h"
#include "model/base/status.h"
#include "model/device/data_plane.h"

namespace interlock::pipeline {

class Pipeline {
 public:
  // Compiles the pipeline of the tables' program, and refuses by name what it cannot run.
  // `tables` must outlive it.
  static StatusOr<std::unique_ptr<Pipeline>> Compile(const tables::TableSet& tables);
  // The same refusals, and OK for a program without a pipeline.
  static Status Check(const Program& program);
  ~Pipeline();

  // The caller has checked the index against the program, and that the counter is indirect.
  Count ReadCounter(CounterIndex counter, uint64_t index) const;
  void WriteCounter(CounterIndex counter, uint64_t index, Count value);
  Bytes ReadRegister(RegisterIndex array, uint64_t index) const;
  void WriteRegister(RegisterIndex array, uint64_t index, BytesView value);

 private:
  friend class Runner;
  struct Parts;
  explicit Pipeline(std::unique_ptr<Parts> parts);

  std::unique_ptr<Parts> parts_;
};

// Takes what leaves the pipeline. The bytes last only for the call.
class Outlet {
 public:
  virtual ~Outlet() = default;
  virtual void Send(uint32_t port, BytesView packet) = 0;
  virtual void Notify(Digest digest) = 0;
};

class Runner {
 public:
  // `pipeline` must outlive it.
  explicit Runner(Pipeline& pipeline);
  ~Runner();

  // Runs a packet and all of its copies to their end, on the tables at a version that the caller
  // has pinned. The packet has at most limits::kPacketBytes.
  void Run(tables::Version version, uint32_t port, BytesView packet, Outlet& outlet);

  // Warms the cache for a burst, by guessing that its keys lie where the last packet's did. A wrong
  // guess only costs time. The caller has a version pinned.
  void Foresee(std::span<const BytesView> packets) const;
  // Run() with an observer attached, which fills the trace's steps and story. With `dry`, shared
  // state stays as it is, though the packet sees its own writes.
  void Observe(tables::Version version, uint32_t port, BytesView packet, Outlet& outlet, bool dry,
               PacketTrace& packet_trace);

 private:
  class Machine;
  std::unique_ptr<Machine> machine_;
};

}  // namespace interlock::pipeline
