#include "daemon/engine/device/intent_tracer.h"

#include "daemon/engine/device/limits.h"
#include "daemon/engine/device/state_rows.h"
#include "model/loader/loader.h"

namespace interlock {
namespace {

size_t ListedActionsOf(const PacketStep& step) {
  const auto* list = step.entry ? std::get_if<ActionList>(&step.entry->target) : nullptr;
  return list != nullptr ? list->actions.size() : 0;
}

// An estimate of the memory that a trace holds.
size_t BytesOfTrace(const PacketTrace& way) {
  size_t bytes = way.in_fields.size() * sizeof(HeaderField);
  for (const std::string& sentence : way.story) bytes += sizeof(std::string) + sentence.size();
  for (const Packet& copy : way.out) bytes += sizeof(Packet) + copy.bytes.size();
  for (const HeaderFields& fields : way.out_fields) bytes += fields.size() * sizeof(HeaderField);
  for (const PacketStep& step : way.steps) {
    bytes += sizeof(PacketStep) + step.lookups.size() * sizeof(LookupStep) +
             ListedActionsOf(step) * sizeof(ListedAction);
  }
  return bytes;
}

}  // namespace

IntentTracer::IntentTracer(const Publisher& publisher, const DeviceDriver& driver,
                           DeviceMaker make_device, HashSource stored_hashes)
    : publisher_(publisher),
      driver_(driver),
      device_(driver.capabilities().data_plane),
      make_device_(std::move(make_device)),
      stored_hashes_(std::move(stored_hashes)) {
  if (device_.intent_runner == nullptr) return;
  device_.intent_runner->NameRowsBy([&publisher]() -> std::unique_ptr<IntentNames> {
    std::shared_ptr<const State> state = publisher.state();
    return state->program() ? std::make_unique<StateRows>(std::move(state), PortSet()) : nullptr;
  });
}

Status IntentTracer::SetHash(const HashSetting& setting) {
  ++settings_version_;
  return device_.hashes->SetHash(setting);
}

Status IntentTracer::CheckTraces(const Program& program) const {
  if (program.pipeline && (make_device_ || device_.intent_runner != nullptr)) return OkStatus();
  return Unimplemented(
      "this backend traces no packets without a v1model pipeline; if the device runs one, give "
      "the JSON of p4c-bm2-ss with --pipeline");
}

StatusOr<PacketTrace> IntentTracer::Trace(const Packet& packet) {
  return TraceAfter({}, *publisher_.state(), packet);
}

StatusOr<PacketTrace> IntentTracer::TraceAfter(const Plan& plan, const State& state,
                                               const Packet& packet) {
  if (!state.program()) return NoProgram();
  StateRows rows(std::make_shared<const State>(state), driver_.ports_down());
  PacketTrace packet_trace;
  if (device_.intent_runner != nullptr) {
    IL_ASSIGN_OR_RETURN(packet_trace, device_.intent_runner->TraceAfter(plan, rows, packet));
  } else {
    IL_ASSIGN_OR_RETURN(const auto pipeline, PipelineFor(state));
    IL_ASSIGN_OR_RETURN(packet_trace, pipeline->Trace(packet, rows, /*repeatable=*/false));
    packet_trace.story.emplace_back(
        "The daemon has worked this out from the intent. The device has its own registers, meters "
        "and ports, and may pick another member of a group.");
  }
  packet_trace.program = state.program();
  return packet_trace;
}

StatusOr<PacketWays> IntentTracer::TraceEveryWay(const State& state, const Packet& packet) {
  if (!state.program()) return NoProgram();
  IL_ASSIGN_OR_RETURN(const auto pipeline, PipelineFor(state));
  WayCounter counter;
  StateRows rows(std::make_shared<const State>(state), {}, &counter);
  PacketWays ways;
  size_t bytes = 0;
  do {
    IL_ASSIGN_OR_RETURN(PacketTrace way, pipeline->Trace(packet, rows, /*repeatable=*/true));
    way.program = state.program();
    bytes += BytesOfTrace(way);
    ways.traces.push_back(std::move(way));
    if (ways.traces.size() + counter.ways_ahead() > limits::kPacketWays) {
      return PastLimit(
          Exhausted("the packet's selectors could pick more than {} combinations of members; use "
                    "a packet that meets fewer or smaller groups",
                    limits::kPacketWays));
    }
    if (bytes > limits::kPacketWaysBytes) {
      return PastLimit(
          Exhausted("the traces of all the packet's ways would take more than {} bytes; use a "
                    "packet that makes fewer copies, or meets smaller groups",
                    limits::kPacketWaysBytes));
    }
  } while (counter.Next());
  ways.reads = std::move(rows.reads());
  return ways;
}

StatusOr<std::shared_ptr<BlankPipeline>> IntentTracer::PipelineFor(const State& state) {
  IL_RETURN_IF_ERROR(CheckTraces(*state.program()));
  const MutexLock lock(mutex_);
  Compiled& first = compiled_[0];
  if (first.program != state.program()) std::swap(first, compiled_[1]);
  if (const uint64_t version = settings_version_;
      first.program != state.program() || first.settings_version != version) {
    IL_ASSIGN_OR_RETURN(auto pipeline, Compile(state.program()));
    first = {state.program(), version, std::move(pipeline)};
  }
  return first.pipeline;
}

// The traits change no table's or action's position, so the state's rows fit the other program.
StatusOr<std::unique_ptr<BlankPipeline>> IntentTracer::Compile(
    std::shared_ptr<const Program> program) {
  if (program->files.device != DeviceTraits::BuiltIn()) {
    ProgramFiles files = program->files;
    files.device = DeviceTraits::BuiltIn();
    files.for_tracing = true;
    IL_ASSIGN_OR_RETURN(program, LoadProgram(std::move(files), {}, program.get()));
  }
  if (device_.intent_runner == nullptr)
    return make_device_()->capabilities().data_plane.intent_runner->CompileBlank(program);
  IL_ASSIGN_OR_RETURN(auto pipeline, device_.intent_runner->CompileBlank(program));
  IL_ASSIGN_OR_RETURN(const std::vector<HashSetting> hashes, stored_hashes_());
  // Some parameters may wait for a program that has their calculation.
  for (const HashSetting& setting : hashes) pipeline->SetHash(setting).IgnoreError();
  return pipeline;
}

}  // namespace interlock
