#include "daemon/engine/device/intent_tracer.h"

#include "daemon/engine/device/plan_runner.h"
#include "model/loader/loader.h"
#include "model/plan/planner.h"

namespace interlock {

StatusOr<PacketTrace> IntentTracer::Trace(const Packet& packet) {
  const MutexLock lock(mutex_);
  const std::shared_ptr<const State> state = publisher_.state();
  if (!state->program()) return NoProgram();
  if (!make_device_ || !state->program()->pipeline) {
    return Unimplemented(
        "this backend traces no packets without a v1model pipeline; if the device runs one, give "
        "the JSON of p4c-bm2-ss with --pipeline");
  }
  if (revision_ != state->revision()) IL_RETURN_IF_ERROR(Follow(*state));
  IL_ASSIGN_OR_RETURN(PacketTrace packet_trace,
                      device_->capabilities().data_plane.tracer->Trace(packet));
  packet_trace.story.emplace_back(
      "The daemon has worked this out from the intent. The device has its own registers, meters "
      "and ports, and may pick another member of a group.");
  return packet_trace;
}

Status IntentTracer::Follow(const State& state) {
  revision_.reset();
  if (!program_ || program_revision_ != state.program_revision()) {
    ProgramFiles files = state.program()->files;
    files.device = DeviceTraits::BuiltIn();
    files.for_tracing = true;
    IL_ASSIGN_OR_RETURN(program_, LoadProgram(std::move(files), {}, state.program().get()));
    program_revision_ = state.program_revision();
  }
  IL_ASSIGN_OR_RETURN(const Planned planned, PlanProgram(State(), program_, state));
  // Filling an empty device costs less than comparing all rows.
  device_ = make_device_();
  IL_RETURN_IF_ERROR(PlanRunner(*device_).Reconcile({planned.state, {}}));
  revision_ = state.revision();
  return OkStatus();
}

}  // namespace interlock
