// Joins the pipeline to the outside: the ports, the queues, injected packets, and live state.
#pragma once

#include <memory>

#include "daemon/backend/software/packet_runner.h"
#include "daemon/backend/software/software_backend.h"
#include "model/device/data_plane.h"
#include "model/program/translation.h"

namespace interlock {

class SoftwareDataPlane final : public PacketIo,
                                public PacketTracer,
                                public IntentRunner,
                                public CountersAndRegisters,
                                public PortControl,
                                public PortAttachments,
                                public EgressQueues,
                                public AutomaticNumbers {
 public:
  explicit SoftwareDataPlane(SoftwareOptions options);
  ~SoftwareDataPlane() override { scheduler_.Stop(); }

  // The program that packets run from now on.
  void Activate(std::shared_ptr<LoadedProgram> loaded);
  std::shared_ptr<LoadedProgram> active() const { return shared_.active.Get(); }
  // A standby runs no packet but those of traces. Returns whether that is a change.
  bool SetStandby(bool standby);
  PacketGate& gate() { return shared_.gate; }

  std::optional<uint32_t> cpu_port() const override { return shared_.cpu_port; }
  StatusOr<PacketTrace> Inject(const Packet& packet) override { return RunPacket(packet, false); }
  StatusOr<PacketTrace> Trace(const Packet& packet) override { return RunPacket(packet, true); }
  void NameRowsBy(NameSource source) override { shared_.names.Set(std::move(source)); }
  StatusOr<PacketTrace> TraceAfter(const Plan& plan, IntentRows& rows,
                                   const Packet& packet) override;
  StatusOr<std::unique_ptr<BlankPipeline>> CompileBlank(
      std::shared_ptr<const Program> program) override;
  StatusOr<std::vector<Count>> ReadCounter(const Program& program, CounterIndex counter,
                                           uint64_t first, uint64_t count) override;
  Status WriteCounter(const Program& program, CounterIndex counter, std::optional<uint64_t> index,
                      Count value) override;
  StatusOr<std::vector<std::optional<Count>>> ReadDirectCounter(
      const Program& program, TableIndex table, std::span<const Bytes> keys) override;
  Status WriteDirectCounter(const Program& program, TableIndex table,
                            const std::optional<Bytes>& key, Count value) override;
  StatusOr<std::vector<Bytes>> ReadRegister(const Program& program, RegisterIndex array,
                                            uint64_t first, uint64_t count) override;
  Status WriteRegister(const Program& program, RegisterIndex array, std::optional<uint64_t> index,
                       BytesView value) override;
  StatusOr<std::vector<std::optional<ColourCounts>>> ReadMeterCounts(
      const Program& program, TableIndex table, std::span<const Bytes> keys) override;
  Status ResetMeterCounts(const Program& program, TableIndex table,
                          const std::optional<Bytes>& key) override;
  std::vector<PortStatus> ports() const override;
  Status SetPort(uint32_t port, bool up) override;
  void WatchPorts(std::function<void()> changed) override { ports_->Watch(std::move(changed)); }
  Status Attach(uint32_t port, const std::string& interface, bool capture) override;
  Status Detach(uint32_t port) override { return ports_->Detach(port); }
  Status SetQueues(const QueueSetting& setting) override;
  std::vector<QueueStatus> ListQueues() const override;
  std::vector<Notice> Notices(uint64_t after, size_t limit,
                              std::chrono::milliseconds patience) override {
    return shared_.notices.Read(after, limit, patience);
  }
  std::optional<uint64_t> FindNumber(const TranslatedType& type, BytesView value) override;
  std::optional<Bytes> FindValue(const TranslatedType& type, uint64_t number) override;

 private:
  void ServeQueued(const WaitingPacket* waiting);
  // Tells the ports what the active program and the queues need of them.
  void ConfigurePorts();
  StatusOr<PacketTrace> RunPacket(const Packet& packet, bool dry);
  void TellOfPortsDown(PacketTrace& packet_trace) const;
  // The active program, if it has a pipeline.
  StatusOr<std::shared_ptr<LoadedProgram>> Running() const;
  // The active program, if it is this one, and with `arrays` if it has their cells.
  StatusOr<std::shared_ptr<LoadedProgram>> Holding(const Program& program, bool arrays) const;

  const uint32_t drop_port_;
  SharedByRunners shared_;
  EgressScheduler scheduler_;  // Its thread sends on the ports, so it stops before them.
  PacketRunner queue_runner_{shared_, scheduler_};  // For that thread.
  Mutex configure_mutex_;
  std::atomic<bool> standby_ = false;
  std::unique_ptr<ports::Ports> ports_;  // Last, so that its threads stop before the rest goes.
};

}  // namespace interlock
