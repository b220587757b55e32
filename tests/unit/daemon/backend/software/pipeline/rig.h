// A pipeline with its tables and intent, for tests that send it packets.
#pragma once

#include "daemon/backend/software/pipeline/pipeline.h"
#include "model/intent/state.h"

namespace interlock::test {

class Rig : private pipeline::Outlet {
 public:
  static StatusOr<std::unique_ptr<Rig>> Make(ProgramFiles files);

  const Program& program() const { return *state_.program(); }
  pipeline::Pipeline& pipeline() { return *pipeline_; }
  tables::TableSet& tables() { return *tables_; }
  // Takes what Parse() takes.
  void Update(std::string_view updates);
  // Writes to the device, behind the intent's back.
  void Apply(const Write& write);

  // Sorted by port and bytes.
  std::vector<Packet> Run(BytesView packet, uint32_t port = 0);
  // Runs them as one burst on port 0, and keeps the order of what leaves.
  std::vector<Packet> RunBurst(std::span<const Bytes> packets);
  // Whether those two use native code, as they do at first.
  void SetNative(bool native) { runner_->surroundings().native = native; }
  // Run() with its digests.
  PacketTrace RunForAll(BytesView packet, uint32_t port);
  PacketTrace Observe(BytesView packet, bool dry, uint32_t port = 0);

 private:
  void Send(uint32_t port, BytesView packet) override {
    packet_trace_.out.push_back({port, Bytes(packet)});
  }
  void Notify(Digest digest) override { packet_trace_.digests.push_back(std::move(digest)); }
  PacketTrace Finish();

  State state_;
  std::shared_ptr<tables::TableSet> tables_;
  std::unique_ptr<pipeline::Pipeline> pipeline_;
  std::unique_ptr<pipeline::Runner> runner_;
  PacketTrace packet_trace_;
};

}  // namespace interlock::test
