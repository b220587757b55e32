#include "tests/benchmark/device.h"

#include <fmt/format.h>

#include "model/plan/planner.h"
#include "tests/fixture/example.h"
#include "tests/support/support.h"

namespace interlock::benchmark {

std::shared_ptr<tables::TableSet> LowerToDevice(std::string_view example,
                                                const std::vector<std::string>& updates) {
  constexpr size_t kBatch = 1000;
  const std::shared_ptr<const Program> program = test::LoadExample(example);
  std::shared_ptr<tables::TableSet> device = test::Must(tables::TableSet::Make(program));
  State state = test::Must(PlanProgram({}, program)).state;
  for (size_t first = 0; first < updates.size(); first += kBatch) {
    const auto some = std::span(updates).subspan(first, std::min(kBatch, updates.size() - first));
    Planned planned = test::Must(
        PlanTransaction(state, test::Parse(program, fmt::to_string(fmt::join(some, ",")))));
    for (const Stage& stage : planned.plan.stages) {
      for (const Batch& batch : stage) {
        for (const Write& write : batch) test::ThrowIfError(device->Apply(write));
      }
    }
    device->Collect();
    state = std::move(planned.state);
  }
  return device;
}

Core::Core(std::shared_ptr<tables::TableSet> device)
    : device_(std::move(device)),
      pipeline_(test::Must(pipeline::Pipeline::Compile(*device_))),
      runner_(*pipeline_),
      reader_(device_->versions()) {}

void Core::Run(BytesView frames, Sink& sink) {
  while (!frames.empty()) {
    const tables::Version version = reader_.Pin();
    std::array<BytesView, 32> packets;
    size_t count = 0;
    while (count < packets.size() && !frames.empty()) packets[count++] = Take(frames, kFrameBytes);
    const std::span burst(packets.data(), count);
    runner_.Foresee(burst);
    for (const BytesView packet : burst) runner_.Run(version, 1, packet, sink);
    reader_.Unpin();
  }
}

}  // namespace interlock::benchmark
