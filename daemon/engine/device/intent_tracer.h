// Runs the program's pipeline on any state of the intent, whatever the backend.
//
// The pipeline asks the state for each row as the packet needs it, so no device is filled, and
// nothing has to be warmed or kept in step. Any thread may use it, and calls run side by side.
#pragma once

#include <array>
#include <atomic>
#include <functional>
#include <memory>

#include "daemon/engine/device/device_driver.h"
#include "daemon/engine/device/trace_reads.h"
#include "model/device/traced_intent.h"

namespace interlock {

// Every way that one packet could take.
struct PacketWays {
  // One for each combination of members that its selectors could pick; never empty.
  std::vector<PacketTrace> traces;
  TraceReads reads;  // Of all of them.
};

// It stands before the device's hashes, so that it hears of each change of their parameters.
class IntentTracer final : public PacketTracer, public CustomHashes {
 public:
  // Makes the built-in backend, whose pipeline serves a backend that has none.
  using DeviceMaker = std::function<std::unique_ptr<Backend>()>;
  using HashSource = std::function<StatusOr<std::vector<HashSetting>>()>;

  // The publisher must outlive the driver's device, whose stories it serves from now on.
  IntentTracer(const Publisher& publisher, const DeviceDriver& driver, DeviceMaker make_device,
               HashSource stored_hashes);

  // Traces the newest intent, for a device that cannot.
  StatusOr<PacketTrace> Trace(const Packet& packet) override;
  // What a trace would give once `plan` had brought the device to `state`.
  StatusOr<PacketTrace> TraceAfter(const Plan& plan, const State& state, const Packet& packet);

  Status SetHash(const HashSetting& setting) override;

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
  struct Compiled {
    std::shared_ptr<const Program> program;  // As the state has it.
    uint64_t settings_version = 0;
    std::shared_ptr<BlankPipeline> pipeline;
  };

  StatusOr<std::shared_ptr<BlankPipeline>> PipelineFor(const State& state);
  StatusOr<std::unique_ptr<BlankPipeline>> Compile(std::shared_ptr<const Program> program)
      IL_REQUIRES(mutex_);

  const Publisher& publisher_;
  const DeviceDriver& driver_;
  const DataPlane& device_;
  const DeviceMaker make_device_;
  const HashSource stored_hashes_;
  std::atomic<uint64_t> settings_version_ = 0;

  Mutex mutex_;
  // The last one used comes first. A new program is tried while the running one is still in use.
  std::array<Compiled, 2> compiled_ IL_GUARDED_BY(mutex_);
};

}  // namespace interlock
