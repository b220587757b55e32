#include "daemon/backend/software/intent_trace.h"

#include <algorithm>
#include <numeric>

#include "model/base/limits.h"

namespace interlock {
namespace {

class TraceOutlet final : public pipeline::Outlet {
 public:
  void Send(uint32_t port, BytesView packet) override {
    packet_trace.out.push_back({port, Bytes(packet)});
  }
  void Notify(Digest digest) override { packet_trace.digests.push_back(std::move(digest)); }

  PacketTrace packet_trace;
};

class SoftwareBlankPipeline final : public BlankPipeline {
 public:
  SoftwareBlankPipeline(std::shared_ptr<const tables::TableSet> tables,
                        std::unique_ptr<pipeline::Pipeline> pipeline, uint32_t priorities)
      : tables_(std::move(tables)), pipeline_(std::move(pipeline)), priorities_(priorities) {}

  Status SetHash(const HashSetting& setting) override { return pipeline_->hashes().Set(setting); }

  StatusOr<PacketTrace> Trace(const Packet& packet, IntentRows& rows, bool repeatable) override {
    pipeline::SuppliedRows supplied(*tables_, rows, nullptr);
    return TraceSupplied(*pipeline_,
                         {.priorities = priorities_,
                          .names = &rows,
                          .supplied = &supplied,
                          .repeatable = repeatable},
                         packet);
  }

 private:
  const std::shared_ptr<const tables::TableSet> tables_;
  const std::unique_ptr<pipeline::Pipeline> pipeline_;
  const uint32_t priorities_;
};

}  // namespace

Status CheckV1ModelPort(uint32_t port) {
  if (port <= kV1Model.last_port) return OkStatus();
  return OutOfRange("the port is {}, but v1model's ports run from 0 to {}", port,
                    kV1Model.last_port);
}

Status CheckPacket(const Packet& packet) {
  IL_RETURN_IF_ERROR(CheckV1ModelPort(packet.port));
  if (packet.bytes.size() <= limits::kPacketBytes) return OkStatus();
  return PastLimit(Exhausted("the packet has {} bytes; use at most {}", packet.bytes.size(),
                             limits::kPacketBytes));
}

void SortCopies(PacketTrace& packet_trace) {
  std::vector<Packet> out = std::exchange(packet_trace.out, {});
  std::vector<HeaderFields> fields = std::exchange(packet_trace.out_fields, {});
  IL_CHECK(out.size() == fields.size());
  std::vector<size_t> order(out.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, [&](size_t a, size_t b) { return out[a] < out[b]; });
  for (const size_t i : order) {
    packet_trace.out.push_back(std::move(out[i]));
    packet_trace.out_fields.push_back(std::move(fields[i]));
  }
}

StatusOr<PacketTrace> TraceSupplied(pipeline::Pipeline& pipeline,
                                    const pipeline::Surroundings& surroundings,
                                    const Packet& packet) {
  IL_RETURN_IF_ERROR(CheckPacket(packet));
  const std::unique_ptr<pipeline::Runner> runner = pipeline.MakeRunner();
  runner->surroundings() = surroundings;
  TraceOutlet outlet;
  runner->Observe({}, packet.port, packet.bytes, outlet, /*dry=*/true, outlet.packet_trace);
  IL_RETURN_IF_ERROR(surroundings.supplied->status());
  SortCopies(outlet.packet_trace);
  return std::move(outlet.packet_trace);
}

StatusOr<std::unique_ptr<BlankPipeline>> MakeBlankPipeline(std::shared_ptr<const Program> program,
                                                           uint32_t drop_port,
                                                           uint32_t priorities) {
  IL_ASSIGN_OR_RETURN(auto set, tables::TableSet::Make(
                                    std::move(program), [] {}, drop_port));
  IL_ASSIGN_OR_RETURN(auto compiled, pipeline::Pipeline::Compile(*set));
  return std::unique_ptr<BlankPipeline>(
      std::make_unique<SoftwareBlankPipeline>(std::move(set), std::move(compiled), priorities));
}

}  // namespace interlock
