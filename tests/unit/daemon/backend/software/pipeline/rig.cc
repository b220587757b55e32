#include "tests/unit/daemon/backend/software/pipeline/rig.h"

#include "model/loader/loader.h"
#include "model/plan/derive/learning.h"
#include "model/plan/planner.h"
#include "tests/lib/fixture/example.h"
#include "tests/lib/support/support.h"

namespace interlock::test {
namespace {

Status WriteAll(const Plan& plan, tables::TableSet& tables) {
  for (const Stage& stage : plan.stages) {
    for (const Batch& batch : stage) {
      for (const Write& write : batch) IL_RETURN_IF_ERROR(tables.Apply(write));
    }
  }
  return OkStatus();
}

void EndChange(const State& state, tables::TableSet& tables) {
  tables.OnApplied();
  for (Allowance& allowance : AllowancesIn(std::make_shared<const State>(state))) {
    const DeviceTableIndex table = tables.program()[allowance.table].device_table;
    tables.learn_queue(table)->Allow(std::move(allowance));
  }
}

}  // namespace

StatusOr<std::unique_ptr<Rig>> Rig::Make(ProgramFiles files) {
  auto rig = std::make_unique<Rig>();
  IL_ASSIGN_OR_RETURN(const auto program, LoadProgram(std::move(files)));
  IL_ASSIGN_OR_RETURN(const Planned planned, PlanProgram(State(), program));
  rig->state_ = planned.state;
  IL_ASSIGN_OR_RETURN(rig->tables_, tables::TableSet::Make(program));
  IL_RETURN_IF_ERROR(WriteAll(planned.plan, *rig->tables_));
  EndChange(rig->state_, *rig->tables_);
  IL_ASSIGN_OR_RETURN(rig->pipeline_, pipeline::Pipeline::Compile(*rig->tables_));
  rig->runner_ = rig->pipeline_->MakeRunner();
  return rig;
}

void Rig::Update(std::string_view updates) {
  const Planned planned = Must(PlanTransaction(state_, Parse(state_.program(), updates)));
  state_ = planned.state;
  ThrowIfError(WriteAll(planned.plan, *tables_));
  tables_->Drain();
  EndChange(state_, *tables_);
}

void Rig::Apply(const Write& write) { ThrowIfError(tables_->Apply(write)); }

PacketTrace Rig::Finish() {
  std::sort(packet_trace_.out.begin(), packet_trace_.out.end());
  return std::exchange(packet_trace_, {});
}

std::vector<Packet> Rig::Run(BytesView packet, uint32_t port) {
  return RunForAll(packet, port).out;
}

std::vector<Packet> Rig::RunBurst(std::span<const Bytes> packets) {
  tables::Reader reader(tables_->versions());
  const tables::Version version = reader.Pin();
  runner_->Prefetch(version, std::vector<BytesView>(packets.begin(), packets.end()));
  for (const Bytes& packet : packets) runner_->Run(version, 0, packet, *this);
  reader.Unpin();
  return std::exchange(packet_trace_, {}).out;
}

PacketTrace Rig::RunForAll(BytesView packet, uint32_t port) {
  // Of exactly its size, so that a sanitizer sees a read past its end.
  const std::vector<char> bytes(packet.begin(), packet.end());
  tables::Reader reader(tables_->versions());
  runner_->Run(reader.Pin(), port, {bytes.data(), bytes.size()}, *this);
  reader.Unpin();
  return Finish();
}

PacketTrace Rig::Observe(BytesView packet, bool dry, uint32_t port) {
  tables::Reader reader(tables_->versions());
  runner_->Observe(reader.Pin(), port, packet, *this, dry, packet_trace_);
  reader.Unpin();
  return Finish();
}

}  // namespace interlock::test
