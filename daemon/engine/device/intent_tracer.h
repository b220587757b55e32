// Runs the program's pipeline on any state of the intent, whatever the backend.
//
// The pipeline asks the state for each row as the packet needs it, so no device is filled, and
// nothing has to be warmed or kept in step. Any thread may use it, and calls run side by side.
#pragma once

#include <functional>
#include <memory>

#include "daemon/backend/backend.h"
#include "daemon/engine/device/trace_reads.h"
#include "daemon/engine/history/publisher.h"

namespace interlock {

// Every way that one packet could take.
struct PacketWays {
  // One for each combination of members that its selectors could pick; never empty.
  std::vector<PacketTrace> traces;
  TraceReads reads;  // Of all of them.
};

class IntentTracer final : public PacketTracer {
 public:
  // Makes a backend that has the built-in traits and a tracer.
  using DeviceMaker = std::function<std::unique_ptr<Backend>()>;

  IntentTracer(const Publisher& publisher, DeviceMaker make_device)
      : publisher_(publisher), make_device_(std::move(make_device)) {}

  StatusOr<PacketTrace> Trace(const Packet& packet) override;

  // UNIMPLEMENTED, with the cure, if no packet can be traced under this program.
  Status CheckTraces(const Program& program) const;
  // A pure function of the state and the stored hash parameters: ports are up, registers zero,
  // meters green, time and random numbers fixed, and entries have their journalled values. The
  // state may have a program that the device does not run yet. RESOURCE_EXHAUSTED past
  // limits::kPacketWays.
  StatusOr<PacketWays> TraceEveryWay(const State& state, const Packet& packet);
  // Rises when the stored hash parameters change, which may alter any trace.
  uint64_t settings_version() const { return settings_version_; }

 private:
  Status Follow(const State& state) IL_REQUIRES(mutex_);

  const Publisher& publisher_;
  const DeviceMaker make_device_;
  std::atomic<uint64_t> settings_version_ = 0;

  Mutex mutex_;
  std::unique_ptr<Backend> device_ IL_GUARDED_BY(mutex_);
  std::shared_ptr<const Program> program_ IL_GUARDED_BY(mutex_);  // As that device runs it.
  Revision program_revision_ IL_GUARDED_BY(mutex_) = 0;
  std::optional<Revision> revision_ IL_GUARDED_BY(mutex_);  // Of its rows.
};

}  // namespace interlock
