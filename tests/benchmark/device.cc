#include "tests/benchmark/device.h"

#include <fmt/format.h>

#include "model/plan/planner.h"
#include "tests/lib/fixture/example.h"
#include "tests/lib/support/support.h"

namespace interlock::benchmark {

BareDevice::BareDevice(std::string_view example, const std::vector<std::string>& updates)
    : BareDevice(test::LoadExample(example), updates) {}

BareDevice::BareDevice(std::shared_ptr<const Program> program,
                       const std::vector<std::string>& updates)
    : state_(test::Must(PlanProgram({}, std::move(program))).state),
      tables_(test::Must(tables::TableSet::Make(state_.program()))) {
  constexpr size_t kBatch = 1000;
  for (size_t first = 0; first < updates.size(); first += kBatch)
    Run(Parse(std::span(updates).subspan(first, std::min(kBatch, updates.size() - first))));
}

Transaction BareDevice::Parse(std::span<const std::string> updates) const {
  return test::Parse(state_.program(), fmt::to_string(fmt::join(updates, ",")));
}

void BareDevice::Run(const Transaction& transaction) {
  Planned planned = test::Must(PlanTransaction(state_, transaction));
  for (const Stage& stage : planned.plan.stages) {
    for (const Batch& batch : stage) {
      for (const Write& write : batch) test::ThrowIfError(tables_->Apply(write));
    }
    tables_->Drain();
  }
  state_ = std::move(planned.state);
}

Core::Core(std::shared_ptr<tables::TableSet> device, bool native)
    : device_(std::move(device)),
      pipeline_(test::Must(pipeline::Pipeline::Compile(*device_))),
      runner_(pipeline_->MakeRunner()),
      reader_(device_->versions()) {
  runner_->surroundings().native = native;
}

void Core::Run(BytesView frames, Sink& sink) {
  while (!frames.empty()) {
    const tables::Version version = reader_.Pin();
    std::array<BytesView, 32> packets;
    size_t count = 0;
    while (count < packets.size() && !frames.empty()) packets[count++] = Take(frames, kFrameBytes);
    const std::span burst(packets.data(), count);
    runner_->Prefetch(version, burst);
    for (const BytesView packet : burst) runner_->Run(version, 1, packet, sink);
    reader_.Unpin();
  }
}

}  // namespace interlock::benchmark
