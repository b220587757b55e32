// Joins the pipeline to the outside: the ports' threads, injected packets, and live state.
//
// A packet thread pins the tables once for each burst and takes no lock, except to fetch a new
// program and to add a notice. If the program has registers, it also passes the gate.
#pragma once

#include <atomic>
#include <memory>

#include "daemon/backend/notice_log.h"
#include "daemon/backend/software/loaded_program.h"
#include "daemon/backend/software/packet_gate.h"
#include "daemon/backend/software/software_backend.h"
#include "model/device/data_plane.h"
#include "model/program/translation.h"

namespace interlock {

class SoftwareDataPlane final : public PacketIo,
                                public PacketTracer,
                                public CountersAndRegisters,
                                public PortControl,
                                public AutomaticNumbers {
 public:
  explicit SoftwareDataPlane(SoftwareOptions options);

  // The program that packets run from now on.
  void Activate(std::shared_ptr<LoadedProgram> loaded);
  std::shared_ptr<LoadedProgram> active() const;
  PacketGate& gate() { return gate_; }

  std::optional<uint32_t> cpu_port() const override { return cpu_port_; }
  StatusOr<PacketTrace> Inject(const Packet& packet) override { return RunPacket(packet, false); }
  StatusOr<PacketTrace> Trace(const Packet& packet) override { return RunPacket(packet, true); }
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
  std::vector<PortStatus> ports() const override { return ports_->List(); }
  Status SetPort(uint32_t port, bool up) override;
  void WatchPorts(std::function<void()> changed) override { ports_->Watch(std::move(changed)); }
  std::vector<Notice> Notices(uint64_t after, size_t limit,
                              std::chrono::milliseconds patience) override {
    return notices_.Read(after, limit, patience);
  }
  std::optional<uint64_t> FindNumber(const TranslatedType& type, BytesView value) override;
  std::optional<Bytes> FindValue(const TranslatedType& type, uint64_t number) override;

 private:
  class PortForwarder;

  StatusOr<PacketTrace> RunPacket(const Packet& packet, bool dry);
  // The active program, if it has a pipeline.
  StatusOr<std::shared_ptr<LoadedProgram>> Running() const;
  // The active program, if it is this one, and with `arrays` if it has their cells.
  StatusOr<std::shared_ptr<LoadedProgram>> Holding(const Program& program, bool arrays) const;

  const std::optional<uint32_t> cpu_port_;
  NoticeLog notices_;
  PacketGate gate_;
  mutable Mutex active_mutex_;
  std::shared_ptr<LoadedProgram> active_ IL_GUARDED_BY(active_mutex_);
  std::atomic<uint64_t> activations_ = 0;  // Tells the packet threads when to take the lock.
  std::unique_ptr<ports::Ports> ports_;    // Last, so that its threads stop first.
};

}  // namespace interlock
