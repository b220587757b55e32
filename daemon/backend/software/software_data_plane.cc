#include "daemon/backend/software/software_data_plane.h"

#include <algorithm>

#include "daemon/backend/software/intent_trace.h"
#include "daemon/backend/software/pipeline/code/limits.h"
#include "model/base/limits.h"
#include "model/device/cell_checks.h"
#include "model/program/packing.h"

namespace interlock {
namespace {

// Sends each frame at once.
class DirectTransmitter final : public ports::Transmitter {
 public:
  explicit DirectTransmitter(ports::Ports& ports) : ports_(ports) {}
  void Send(const ports::Frame& frame) override { ports_.Send(frame); }
  void Flush() override {}

 private:
  ports::Ports& ports_;
};

// Calls `visit` for one cell, or without an index for all.
template <typename Array, typename Visit>
Status ForCells(const Array& array, std::optional<uint64_t> first, uint64_t count,
                const Visit& visit) {
  if (!first) count = array.size;
  const uint64_t start = first.value_or(0);
  IL_RETURN_IF_ERROR(CheckCells(array, start, count));
  for (uint64_t i = start; i < start + count; ++i) visit(i);
  return OkStatus();
}

// Calls `visit` for the state of one entry, or without a key for all and the default's.
template <typename Visit>
Status ForRowStates(LoadedProgram& loaded, const Table& table, const std::optional<Bytes>& key,
                    const Visit& visit) {
  const MutexLock lock(loaded.writer);
  if (!key) {
    loaded.ForEachRowState(table.device_table,
                           [&](BytesView, const auto& state) { visit(*state); });
    return OkStatus();
  }
  const tables::Direct* direct = loaded.writable->DirectOf(table.device_table, *key);
  if (direct == nullptr) return NoSuchEntry(table, *key);
  visit(*direct->state);
  return OkStatus();
}

// What `read` makes of each entry's state.
template <typename Value, typename Read>
std::vector<std::optional<Value>> ReadRowStates(LoadedProgram& loaded, const Table& table,
                                                std::span<const Bytes> keys, const Read& read) {
  std::vector<std::optional<Value>> values(keys.size());
  for (size_t i = 0; i < keys.size(); ++i) {
    const MutexLock lock(loaded.writer);
    if (const tables::Direct* direct = loaded.writable->DirectOf(table.device_table, keys[i]))
      values[i] = read(*direct->state);
  }
  return values;
}

// A field of the running program's type of that name, or else a field without a type.
Field FieldOfType(const LoadedProgram& loaded, const TranslatedType& type) {
  const auto& types = loaded.program->translation->types;
  const auto own = types.find(type.field.name);
  return {.is_string = true, .type = own != types.end() ? own->second : nullptr};
}

Counter CellsOfMeter(const Table& meter) { return {meter, static_cast<uint64_t>(meter.size)}; }

}  // namespace

SoftwareDataPlane::SoftwareDataPlane(SoftwareOptions options)
    : drop_port_(options.drop_port),
      shared_{options.cpu_port, std::move(options.log), options.logged_bytes,
              options.packet_out_recalls_fields},
      scheduler_(options.priority_queues, options.queue_depth, options.queue_rate,
                 [this](const WaitingPacket* waiting) { ServeQueued(waiting); }),
      ports_(options.ports ? std::move(options.ports) : *ports::Ports::Open({}, 0)) {
  ports_->Start([this] { return std::make_unique<PacketRunner>(shared_, scheduler_); },
                [this](uint32_t port, bool blocked) { scheduler_.SetBlocked(port, blocked); });
}

void SoftwareDataPlane::Activate(std::shared_ptr<LoadedProgram> loaded) {
  if (loaded == active()) return;
  shared_.active.Set(std::move(loaded));
  ConfigurePorts();
}

bool SoftwareDataPlane::SetStandby(bool standby) {
  const MutexLock lock(configure_mutex_);
  ports_->SetStandby(standby);
  return standby_.exchange(standby) != standby;
}

void SoftwareDataPlane::ConfigurePorts() {
  const MutexLock lock(configure_mutex_);
  const std::shared_ptr<LoadedProgram> loaded = active();
  if (!loaded || !loaded->program->pipeline) return;
  const pipeline::Pipeline& pipeline = *loaded->pipeline;
  ports_->Provide(
      {.arrival_times = pipeline.reads_time(),
       .push_back = scheduler_.is_shaped() || pipeline.UsesQueues(scheduler_.priorities())});
}

void SoftwareDataPlane::ServeQueued(const WaitingPacket* waiting) {
  if (waiting == nullptr) return queue_runner_.ForgetOldPrograms();
  if (standby_) return;
  DirectTransmitter transmitter(*ports_);
  queue_runner_.Resume(*waiting, transmitter);
}

Status SoftwareDataPlane::SetQueues(const QueueSetting& setting) {
  IL_RETURN_IF_ERROR(scheduler_.Set(setting));
  ConfigurePorts();
  return OkStatus();
}

std::vector<QueueStatus> SoftwareDataPlane::ListQueues() const {
  std::vector<QueueStatus> list;
  for (const PortStatus& port : ports_->List()) {
    if (!port.interface.empty())
      std::ranges::copy(scheduler_.List(port.port), std::back_inserter(list));
  }
  return list;
}

std::vector<PortStatus> SoftwareDataPlane::ports() const {
  std::vector<PortStatus> list = ports_->List();
  for (PortStatus& port : list) {
    if (!port.outgoing) continue;
    for (const QueueStatus& queue : scheduler_.List(port.port)) {
      port.dropped += queue.dropped;
      port.outgoing->dropped += queue.dropped;
    }
  }
  return list;
}

Status SoftwareDataPlane::Attach(uint32_t port, const std::string& interface, bool capture) {
  IL_RETURN_IF_ERROR(CheckV1ModelPort(port));
  return ports_->Attach({port, interface, capture});
}

StatusOr<std::shared_ptr<LoadedProgram>> SoftwareDataPlane::Running() const {
  std::shared_ptr<LoadedProgram> loaded = active();
  if (!loaded || !loaded->program->pipeline) {
    return FailedPrecondition(
        "no pipeline is loaded, so no packets run; give the JSON of p4c-bm2-ss with --pipeline or "
        "PUT /v1/program");
  }
  return loaded;
}

StatusOr<std::shared_ptr<LoadedProgram>> SoftwareDataPlane::Holding(const Program& program,
                                                                    bool arrays) const {
  std::shared_ptr<LoadedProgram> loaded = active();
  if (!loaded || !loaded->Runs(program))
    return Aborted("the program changed while the request was on its way; send it again");
  if (!arrays || loaded->pipeline->has_cells()) return loaded;
  return Unimplemented(
      "the P4Info's counters, meters and registers need more than {} bytes, so none has cells "
      "here; make them smaller",
      limits::kPipelineStateBytes);
}

StatusOr<PacketTrace> SoftwareDataPlane::RunPacket(const Packet& packet, bool dry) {
  IL_RETURN_IF_ERROR(CheckPacket(packet));
  if (standby_ && !dry)
    return Unavailable("the daemon is a standby, which runs no packets; use the cluster's leader");
  IL_ASSIGN_OR_RETURN(const auto loaded, Running());
  DirectTransmitter transmitter(*ports_);
  PacketTrace packet_trace =
      PacketRunner(shared_, scheduler_).Observe(loaded, packet, dry ? nullptr : &transmitter);
  SortCopies(packet_trace);
  TellOfPortsDown(packet_trace);
  return packet_trace;
}

StatusOr<PacketTrace> SoftwareDataPlane::TraceAfter(const Plan& plan, IntentRows& rows,
                                                    const Packet& packet) {
  IL_RETURN_IF_ERROR(Running().status());
  IL_ASSIGN_OR_RETURN(const auto loaded, Holding(rows.program(), false));
  const auto find_direct = [&](DeviceTableIndex table, BytesView key) {
    const MutexLock lock(loaded->writer);
    const tables::Direct* direct = loaded->writable->DirectOf(table, key);
    return direct != nullptr ? std::optional(*direct) : std::nullopt;
  };
  pipeline::SuppliedRows supplied(*loaded->tables, rows, find_direct);
  IL_RETURN_IF_ERROR(supplied.words().Foresee(loaded->tables->words(), plan));
  const PacketGate::Pass pass(shared_.gate, *loaded->program);
  IL_ASSIGN_OR_RETURN(PacketTrace packet_trace,
                      TraceSupplied(*loaded->pipeline,
                                    {.priorities = scheduler_.priorities(),
                                     .recalling_port = shared_.recalling_port(),
                                     .names = &rows,
                                     .supplied = &supplied},
                                    packet));
  TellOfPortsDown(packet_trace);
  return packet_trace;
}

StatusOr<std::unique_ptr<BlankPipeline>> SoftwareDataPlane::CompileBlank(
    std::shared_ptr<const Program> program) {
  return MakeBlankPipeline(std::move(program), drop_port_, scheduler_.priorities());
}

void SoftwareDataPlane::TellOfPortsDown(PacketTrace& packet_trace) const {
  for (const PortStatus& port : ports_->List()) {
    const auto there = [&](const Packet& copy) { return copy.port == port.port; };
    if (port.up() || std::ranges::none_of(packet_trace.out, there)) continue;
    packet_trace.story.push_back(
        fmt::format("But port {} is down, so nothing reaches the wire there.", port.port));
  }
}

StatusOr<std::vector<Count>> SoftwareDataPlane::ReadCounter(const Program& program,
                                                            CounterIndex counter, uint64_t first,
                                                            uint64_t count) {
  IL_ASSIGN_OR_RETURN(const auto loaded, Holding(program, true));
  std::vector<Count> counts;
  IL_RETURN_IF_ERROR(ForCells(program[counter], first, count, [&](uint64_t i) {
    counts.push_back(loaded->pipeline->ReadCounter(counter, i));
  }));
  return counts;
}

Status SoftwareDataPlane::WriteCounter(const Program& program, CounterIndex counter,
                                       std::optional<uint64_t> index, Count value) {
  IL_ASSIGN_OR_RETURN(const auto loaded, Holding(program, true));
  return ForCells(program[counter], index, 1,
                  [&](uint64_t i) { loaded->pipeline->WriteCounter(counter, i, value); });
}

StatusOr<std::vector<std::optional<Count>>> SoftwareDataPlane::ReadDirectCounter(
    const Program& program, TableIndex table, std::span<const Bytes> keys) {
  IL_ASSIGN_OR_RETURN(const auto loaded, Holding(program, false));
  IL_RETURN_IF_ERROR(CheckDirectCounter(program[table]));
  return ReadRowStates<Count>(*loaded, program[table], keys, [](tables::RowState& state) {
    return tables::LoadCount(state.count.data());
  });
}

Status SoftwareDataPlane::WriteDirectCounter(const Program& program, TableIndex table,
                                             const std::optional<Bytes>& key, Count value) {
  IL_ASSIGN_OR_RETURN(const auto loaded, Holding(program, false));
  IL_RETURN_IF_ERROR(CheckDirectCounter(program[table]));
  return ForRowStates(*loaded, program[table], key, [&](tables::RowState& state) {
    tables::StoreCount(state.count.data(), value);
  });
}

StatusOr<std::vector<std::optional<ColourCounts>>> SoftwareDataPlane::ReadMeterCounts(
    const Program& program, TableIndex table, std::span<const Bytes> keys) {
  IL_ASSIGN_OR_RETURN(const auto loaded, Holding(program, !program[table].direct_meter));
  if (program[table].direct_meter) {
    return ReadRowStates<ColourCounts>(*loaded, program[table], keys, [](tables::RowState& state) {
      return tables::LoadColours(state.meter->counts.data());
    });
  }
  const Counter cells = CellsOfMeter(program[table]);
  std::vector<std::optional<ColourCounts>> counts;
  for (const Bytes& key : keys) {
    IL_RETURN_IF_ERROR(CheckCells(cells, ReadNumber(key), 1));
    counts.emplace_back(tables::LoadColours(loaded->pipeline->ColoursAt(table, ReadNumber(key))));
  }
  return counts;
}

Status SoftwareDataPlane::ResetMeterCounts(const Program& program, TableIndex table,
                                           const std::optional<Bytes>& key) {
  IL_ASSIGN_OR_RETURN(const auto loaded, Holding(program, !program[table].direct_meter));
  if (program[table].direct_meter) {
    return ForRowStates(*loaded, program[table], key, [](tables::RowState& state) {
      tables::ClearColours(state.meter->counts.data());
    });
  }
  return ForCells(CellsOfMeter(program[table]),
                  key ? std::optional(ReadNumber(*key)) : std::nullopt, 1,
                  [&](uint64_t i) { tables::ClearColours(loaded->pipeline->ColoursAt(table, i)); });
}

StatusOr<std::vector<Bytes>> SoftwareDataPlane::ReadRegister(const Program& program,
                                                             RegisterIndex array, uint64_t first,
                                                             uint64_t count) {
  IL_ASSIGN_OR_RETURN(const auto loaded, Holding(program, true));
  std::vector<Bytes> values;
  IL_RETURN_IF_ERROR(ForCells(program[array], first, count, [&](uint64_t i) {
    values.push_back(loaded->pipeline->ReadRegister(array, i));
  }));
  return values;
}

Status SoftwareDataPlane::WriteRegister(const Program& program, RegisterIndex array,
                                        std::optional<uint64_t> index, BytesView value) {
  IL_ASSIGN_OR_RETURN(const auto loaded, Holding(program, true));
  IL_ASSIGN_OR_RETURN(const Bytes fitted, FitValue(program[array].cell, value));
  return ForCells(program[array], index, 1,
                  [&](uint64_t i) { loaded->pipeline->WriteRegister(array, i, fitted); });
}

std::optional<uint64_t> SoftwareDataPlane::FindNumber(const TranslatedType& type, BytesView value) {
  const std::shared_ptr<LoadedProgram> loaded = active();
  if (!loaded) return std::nullopt;
  return loaded->tables->words().FindNumber(FieldOfType(*loaded, type), value);
}

std::optional<Bytes> SoftwareDataPlane::FindValue(const TranslatedType& type, uint64_t number) {
  const std::shared_ptr<LoadedProgram> loaded = active();
  if (!loaded) return std::nullopt;
  return loaded->tables->words().FindText(FieldOfType(*loaded, type), number);
}

Status SoftwareDataPlane::SetPort(uint32_t port, bool up) {
  IL_RETURN_IF_ERROR(CheckV1ModelPort(port));
  ports_->Enable(port, up);
  return OkStatus();
}

}  // namespace interlock
