#include "daemon/backend/software/software_data_plane.h"

#include <algorithm>

#include "model/base/limits.h"
#include "model/program/packing.h"
#include "model/program/spelling.h"

namespace interlock {
namespace {

// Collects what leaves.
class PacketTraceOutlet final : public pipeline::Outlet {
 public:
  explicit PacketTraceOutlet(PacketTrace& packet_trace) : packet_trace_(packet_trace) {}
  void Send(uint32_t port, BytesView packet) override {
    packet_trace_.out.push_back({port, Bytes(packet)});
  }
  void Notify(Digest digest) override { packet_trace_.digests.push_back(std::move(digest)); }

 private:
  PacketTrace& packet_trace_;
};

// Calls `visit` for one cell, or without an index for all.
template <typename Array, typename Visit>
Status ForCells(const Array& array, std::optional<uint64_t> first, uint64_t count,
                const Visit& visit) {
  if (!first) count = array.size;
  const uint64_t start = first.value_or(0);
  if (start > array.size || count > array.size - start) {
    return OutOfRange("{} has {} cells, counted from 0; use a lower index", array.name, array.size);
  }
  for (uint64_t i = start; i < start + count; ++i) visit(i);
  return OkStatus();
}

Status CheckPort(uint32_t port) {
  if (port <= kV1Model.last_port) return OkStatus();
  return OutOfRange("the port is {}, but v1model's ports run from 0 to {}", port,
                    kV1Model.last_port);
}

Status CheckDirectCounter(const Table& table) {
  if (table.direct_counter) return OkStatus();
  return FailedPrecondition("table {} has no direct counter", table.name);
}

}  // namespace

class SoftwareDataPlane::PortForwarder final : public ports::Forwarder, private pipeline::Outlet {
 public:
  explicit PortForwarder(SoftwareDataPlane& plane) : plane_(plane) {}

  void Forward(std::span<const ports::Frame> burst, ports::Transmitter& transmitter) override {
    if (const uint64_t count = plane_.activations_.load(); count != seen_activations_) {
      seen_activations_ = count;
      running_.reset();
      if (auto loaded = plane_.Running(nullptr); loaded.ok()) running_.emplace(*std::move(loaded));
    }
    if (!running_) return;
    transmitter_ = &transmitter;
    const tables::Version version = running_->reader.Pin();
    packets_.clear();
    for (const ports::Frame& frame : burst) packets_.push_back(frame.bytes);
    running_->runner->Prefetch(packets_);
    for (const ports::Frame& frame : burst)
      running_->runner->Run(version, frame.port, frame.bytes, *this);
    running_->reader.Unpin();
  }

 private:
  struct ThreadState {
    explicit ThreadState(std::shared_ptr<LoadedProgram> program)
        : loaded(std::move(program)),
          reader(loaded->tables->versions()),
          runner(loaded->pipeline->MakeRunner()) {}

    std::shared_ptr<LoadedProgram> loaded;
    tables::Reader reader;
    std::unique_ptr<pipeline::Runner> runner;
  };

  void Send(uint32_t port, BytesView packet) override {
    if (port == plane_.cpu_port_) plane_.notices_.Add({.content = Packet{port, Bytes(packet)}});
    transmitter_->Send({port, packet});
  }
  void Notify(Digest digest) override { plane_.notices_.Add({.content = std::move(digest)}); }

  SoftwareDataPlane& plane_;
  uint64_t seen_activations_ = 0;
  std::optional<ThreadState> running_;
  std::vector<BytesView> packets_;
  ports::Transmitter* transmitter_ = nullptr;
};

SoftwareDataPlane::SoftwareDataPlane(SoftwareOptions options)
    : cpu_port_(options.cpu_port),
      ports_(options.ports ? std::move(options.ports) : *ports::Ports::Open({}, 0)) {
  ports_->Start([this] { return std::make_unique<PortForwarder>(*this); });
}

void SoftwareDataPlane::Activate(std::shared_ptr<LoadedProgram> loaded) {
  const MutexLock lock(active_mutex_);
  if (active_ == loaded) return;
  active_.swap(loaded);
  ++activations_;
}

std::shared_ptr<LoadedProgram> SoftwareDataPlane::active() const {
  const MutexLock lock(active_mutex_);
  return active_;
}

StatusOr<std::shared_ptr<LoadedProgram>> SoftwareDataPlane::Running(const Program* expected) const {
  std::shared_ptr<LoadedProgram> loaded = active();
  if (!loaded || !loaded->pipeline) {
    return FailedPrecondition(
        "no pipeline is loaded, so no packets run; give the JSON of p4c-bm2-ss with --pipeline or "
        "PUT /v1/program");
  }
  if (expected != nullptr && !loaded->Runs(*expected)) {
    return Aborted("the program changed while the request was on its way; send it again");
  }
  return loaded;
}

StatusOr<PacketTrace> SoftwareDataPlane::RunPacket(const Packet& packet, bool dry) {
  IL_RETURN_IF_ERROR(CheckPort(packet.port));
  if (packet.bytes.size() > limits::kPacketBytes) {
    return PastLimit(Exhausted("the packet has {} bytes; use at most {}", packet.bytes.size(),
                               limits::kPacketBytes));
  }
  IL_ASSIGN_OR_RETURN(const auto loaded, Running(nullptr));
  PacketTrace packet_trace{loaded->program};
  {
    PacketTraceOutlet outlet(packet_trace);
    const auto runner = loaded->pipeline->MakeRunner();
    tables::Reader reader(loaded->tables->versions());
    runner->Observe(reader.Pin(), packet.port, packet.bytes, outlet, dry, packet_trace);
  }
  if (!dry) {
    for (const Digest& digest : packet_trace.digests) notices_.Add({.content = digest});
    for (const Packet& copy : packet_trace.out) {
      if (copy.port == cpu_port_) notices_.Add({.content = copy});
      ports_->Send({copy.port, copy.bytes});
    }
  }
  std::sort(packet_trace.out.begin(), packet_trace.out.end());
  for (const PortStatus& port : ports_->List()) {
    const auto there = [&](const Packet& copy) { return copy.port == port.port; };
    if (port.up() || std::ranges::none_of(packet_trace.out, there)) continue;
    packet_trace.story.push_back(
        fmt::format("But port {} is down, so nothing reaches the wire there.", port.port));
  }
  return packet_trace;
}

StatusOr<std::vector<Count>> SoftwareDataPlane::ReadCounter(const Program& program,
                                                            CounterIndex counter, uint64_t first,
                                                            uint64_t count) {
  IL_ASSIGN_OR_RETURN(const auto loaded, Running(&program));
  std::vector<Count> counts;
  IL_RETURN_IF_ERROR(ForCells(program[counter], first, count, [&](uint64_t i) {
    counts.push_back(loaded->pipeline->ReadCounter(counter, i));
  }));
  return counts;
}

Status SoftwareDataPlane::WriteCounter(const Program& program, CounterIndex counter,
                                       std::optional<uint64_t> index, Count value) {
  IL_ASSIGN_OR_RETURN(const auto loaded, Running(&program));
  return ForCells(program[counter], index, 1,
                  [&](uint64_t i) { loaded->pipeline->WriteCounter(counter, i, value); });
}

StatusOr<std::vector<std::optional<Count>>> SoftwareDataPlane::ReadDirectCounter(
    const Program& program, TableIndex table, std::span<const Bytes> keys) {
  IL_ASSIGN_OR_RETURN(const auto loaded, Running(&program));
  IL_RETURN_IF_ERROR(CheckDirectCounter(program[table]));
  std::vector<std::optional<Count>> counts;
  for (const Bytes& key : keys) {
    const MutexLock lock(loaded->writer);
    const tables::Direct* row =
        key.empty() ? nullptr : loaded->writable->DirectOf(program[table].device_table, key);
    counts.push_back(row != nullptr ? std::optional(Count{row->state->packets, row->state->bytes})
                                    : std::nullopt);
  }
  return counts;
}

Status SoftwareDataPlane::WriteDirectCounter(const Program& program, TableIndex table,
                                             const std::optional<Bytes>& key, Count value) {
  IL_ASSIGN_OR_RETURN(const auto loaded, Running(&program));
  IL_RETURN_IF_ERROR(CheckDirectCounter(program[table]));
  const DeviceTableIndex index = program[table].device_table;
  const MutexLock lock(loaded->writer);
  tables::TableSet& set = *loaded->writable;
  const auto write = [&](BytesView row) {
    const tables::Direct* direct = set.DirectOf(index, row);
    if (direct == nullptr) return false;
    direct->state->packets = value.packets;
    direct->state->bytes = value.bytes;
    return true;
  };
  if (!key) {
    const SharedMap rows = loaded->rows[Raw(index)].Read();
    for (auto it = rows.Seek(); it.valid(); it.Next()) {
      Write row{.after = DecodeRow(it.value())};
      row.SetPlace(program[index], it.key());
      write(row.Entry());
    }
  } else if (!write(*key)) {
    return NotFound("table {} has no entry ({})", program[table].name,
                    SpellKey(program[table], *key));
  }
  return OkStatus();
}

StatusOr<std::vector<Bytes>> SoftwareDataPlane::ReadRegister(const Program& program,
                                                             RegisterIndex array, uint64_t first,
                                                             uint64_t count) {
  IL_ASSIGN_OR_RETURN(const auto loaded, Running(&program));
  std::vector<Bytes> values;
  IL_RETURN_IF_ERROR(ForCells(program[array], first, count, [&](uint64_t i) {
    values.push_back(loaded->pipeline->ReadRegister(array, i));
  }));
  return values;
}

Status SoftwareDataPlane::WriteRegister(const Program& program, RegisterIndex array,
                                        std::optional<uint64_t> index, BytesView value) {
  IL_ASSIGN_OR_RETURN(const auto loaded, Running(&program));
  IL_ASSIGN_OR_RETURN(const Bytes fitted, FitValue(program[array].cell, value));
  return ForCells(program[array], index, 1,
                  [&](uint64_t i) { loaded->pipeline->WriteRegister(array, i, fitted); });
}

Status SoftwareDataPlane::SetPort(uint32_t port, bool up) {
  IL_RETURN_IF_ERROR(CheckPort(port));
  ports_->Enable(port, up);
  return OkStatus();
}

}  // namespace interlock
