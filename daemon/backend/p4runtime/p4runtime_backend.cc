#include "daemon/backend/p4runtime/p4runtime_backend.h"

#include <atomic>

#include <grpcpp/grpcpp.h>
#include <spdlog/spdlog.h>

#include "daemon/backend/p4runtime/carried_cells.h"
#include "daemon/backend/p4runtime/config.h"
#include "daemon/backend/p4runtime/drain_timer.h"
#include "daemon/backend/p4runtime/dump.h"
#include "daemon/backend/p4runtime/remote_cells.h"
#include "daemon/backend/p4runtime/remote_channel.h"
#include "daemon/backend/p4runtime/remote_tables.h"
#include "daemon/backend/p4runtime/rules.h"

namespace interlock {
namespace p4device {
namespace {

class P4RuntimeBackend final : public Backend,
                               public RowDump,
                               public DeviceRules,
                               public ConditionReport,
                               public Takeover,
                               public KeyedRead {
 public:
  explicit P4RuntimeBackend(P4RuntimeOptions options)
      : link_(std::move(options),
              [this](v1::StreamMessageResponse& message) { channel_.Receive(message); }) {}

  Capabilities capabilities() override {
    return {.dump = this,
            .rules = this,
            .condition = this,
            .data_plane = {.packets = &channel_, .cells = &cells_, .channel = &channel_},
            .high_latency = true,
            .takeover = this,
            .keyed_read = this};
  }

  DeviceCondition Condition() override { return {.connected = link_.IsConnected()}; }

  void Lead(std::shared_ptr<LeaderTerm> term) override {
    link_.SetLeader(std::move(term));
    new_term_ = true;
  }

  void StandBy() override {
    link_.SetLeader(nullptr);
    running_.Set(nullptr);
    stood_by_ = true;
  }

  Status CheckUpdate(const Program& program, Op op, const Entity& entity) const override {
    const auto binding = described_.For(&program);
    return binding.ok() ? CheckForDevice(**binding, op, entity) : OkStatus();
  }

  StatusOr<DeviceTraits> Describe(const Program& program) override {
    ForgetEarlierTerms();
    IL_ASSIGN_OR_RETURN(const Term term, link_.Reader());
    IL_ASSIGN_OR_RETURN(const std::optional<Config> running, GetConfig(term));
    const std::optional<Config>& known = running ? running : last_seen_;
    // After one config that it cannot read, bmv2 takes no other until it is restarted.
    if (known && !program.why_opaque.empty() && PadsPrefixes(term.version, *known))
      return Invalid("the device is bmv2, which takes no other config: {}", program.why_opaque);
    IL_ASSIGN_OR_RETURN(Choice choice, ChooseConfig(program, known));
    NoteHabits(term.version, choice.to_push ? *choice.to_push : known.value(), choice.binding);
    // A device that has rows gets no program until the first transaction, which needs the rules.
    if (!tables_) described_.Set(std::make_shared<const Binding>(choice.binding));
    return choice.binding.ours->files.device;
  }

  Status Check() override { return tables_ ? tables_->Check() : NotLoaded(); }

  StatusOr<std::string> ExistingRows() override {
    IL_ASSIGN_OR_RETURN(const Term term, link_.Reader());
    IL_ASSIGN_OR_RETURN(const std::optional<Config> running, GetConfig(term));
    if (!running) return std::string();
    return DumpRows(link_, term, *running);
  }

  StatusOr<ProgramFiles> RunningProgram() override {
    IL_ASSIGN_OR_RETURN(const Term term, link_.Reader());
    IL_ASSIGN_OR_RETURN(const std::optional<Config> running, GetConfig(term));
    return FilesOfRunning(running);
  }

  StatusOr<Inventory> TakeInventory(const Program& program) override {
    IL_ASSIGN_OR_RETURN(const Term term, link_.Reader());
    IL_ASSIGN_OR_RETURN(const std::optional<Config> running, GetConfig(term));
    return InventoryOf(link_, term, running, program);
  }

  Status Claim() override { return link_.Claim().status(); }

  Status Load(std::shared_ptr<const Program> program) override {
    ForgetEarlierTerms();
    const bool wipe = epoch_.has_value() && epoch_ != program->files.epoch;
    if (!epoch_) epoch_ = program->files.epoch;
    IL_ASSIGN_OR_RETURN(const Term term, link_.Claim());
    IL_ASSIGN_OR_RETURN(const std::optional<Config> running, GetConfig(term));
    if (running) last_seen_ = running;
    IL_ASSIGN_OR_RETURN(Choice choice, ChooseConfig(*program, last_seen_, wipe));
    if (choice.binding.ours->files.device != program->files.device) {
      return FailedPrecondition(
          "the device at {} does not lay profiles out as the stored program does; give the device "
          "its earlier pipeline, or load the program again",
          link_.options().address);
    }
    const Config& config = choice.to_push ? *choice.to_push : last_seen_.value();
    choice.binding.ours = program;
    NoteHabits(term.version, config, choice.binding);
    const bool changes = tables_ && tables_->program().files != program->files;
    if (changes || !tables_) carried_ = {};
    if (choice.to_push || !running) {
      if (changes && running && !wipe) carried_.Read(cells_, *tables_, choice.binding);
      tables_.reset();
      running_.Set(nullptr);
      IL_RETURN_IF_ERROR(Push(term, config));
      carried_.WriteArrays(link_);
    }
    // Ours can be made again, and whole, where a device may withhold the pipeline from a read.
    if (choice.to_push || IsOwnConfig(program->files, last_seen_.value())) last_seen_.reset();
    const auto binding = std::make_shared<const Binding>(choice.binding);
    running_.Set(binding);
    described_.Set(binding);
    auto tables = std::make_unique<RemoteTables>(link_, term.number, std::move(choice.binding));
    if (tables_) tables->TakeStateFrom(*tables_);
    tables_ = std::move(tables);
    epoch_ = program->files.epoch;
    IL_RETURN_IF_ERROR(channel_.EnableDigests(term, *binding));
    return tables_->RemoveActionSets();
  }

  Applied Apply(std::span<const Write> batch) override {
    std::this_thread::sleep_until(drain_.Admit(batch));
    const MutexLock lock(rows_mutex_);
    if (!tables_) return {NotLoaded(), std::vector<bool>(batch.size())};
    Applied applied = tables_->Apply(batch);
    if (applied.status.ok()) carried_.WriteInserted(link_, batch);
    return applied;
  }

  void Drain() override { drain_.EndStage(Clock::now() + link_.options().drain); }

  StatusOr<SharedMap> Read(DeviceTableIndex table) override {
    IL_RETURN_IF_ERROR(CheckTable(table));
    return tables_->Read(table);
  }

  StatusOr<SharedMap> ReadRows(DeviceTableIndex table, std::span<const Bytes> places) override {
    IL_RETURN_IF_ERROR(CheckTable(table));
    return tables_->ReadRows(table, places);
  }

 private:
  // Another leader may have changed the rows, the program and its epoch. Until this runs, the link
  // refuses the old tables.
  void ForgetEarlierTerms() {
    if (stood_by_.exchange(false)) last_seen_.reset();
    if (!new_term_.exchange(false)) return;
    tables_.reset();
    epoch_.reset();
    running_.Set(nullptr);
  }

  Status CheckTable(DeviceTableIndex table) {
    if (!tables_) return NotLoaded();
    if (Raw(table) < tables_->program().device_tables.size()) return OkStatus();
    return NotFound("the device has no table at position {}; check its program", Raw(table));
  }

  Status NotLoaded() {
    IL_RETURN_IF_ERROR(link_.Current().status());
    return Unavailable("the device at {} does not run the program yet; see the health",
                       link_.options().address);
  }

  StatusOr<std::optional<Config>> GetConfig(const Term& term) {
    using Request = v1::GetForwardingPipelineConfigRequest;
    grpc::Status status;
    for (const Request::ResponseType type : {Request::ALL, Request::P4INFO_AND_COOKIE}) {
      Request request;
      request.set_device_id(link_.options().device_id);
      request.set_response_type(type);
      Link::Call call(link_);
      v1::GetForwardingPipelineConfigResponse response;
      status = term.stub->GetForwardingPipelineConfig(call.context(), request, &response);
      // That is how PI says that it has none.
      if (status.error_code() == grpc::FAILED_PRECONDITION) return std::nullopt;
      if (status.error_code() == grpc::UNIMPLEMENTED) continue;
      if (!status.ok()) break;
      if (response.config().p4info().ByteSizeLong() == 0) return std::nullopt;
      return std::optional(std::move(*response.mutable_config()));
    }
    return link_.Failure("GetForwardingPipelineConfig", status);
  }

  Status Push(const Term& term, const Config& config) {
    v1::SetForwardingPipelineConfigRequest request;
    link_.Sign(term, request);
    request.set_action(v1::SetForwardingPipelineConfigRequest::VERIFY_AND_COMMIT);
    *request.mutable_config() = config;
    Link::Call call(link_);
    IL_RETURN_IF_ERROR(call.CheckMayWrite(term));
    v1::SetForwardingPipelineConfigResponse response;
    const grpc::Status status =
        term.stub->SetForwardingPipelineConfig(call.context(), request, &response);
    if (!status.ok()) return link_.Failure("SetForwardingPipelineConfig", status);
    spdlog::info("gave the device at {} its pipeline", link_.options().address);
    return OkStatus();
  }

  SharedBinding running_;
  SharedBinding described_;  // The same, or before the first Load() the program that is to come.
  Mutex rows_mutex_;         // Held while a batch is written.
  RemoteCells cells_{link_, running_, rows_mutex_};
  RemoteChannel channel_{link_, running_};
  Link link_;  // Its thread calls the channel, so it starts after that and ends before it.
  std::optional<Config> last_seen_;  // For a device that comes back with none.
  std::optional<uint64_t> epoch_;    // A program with another one wipes the device.
  std::unique_ptr<RemoteTables> tables_;
  CarriedCells carried_;
  DrainTimer drain_;
  // What ForgetEarlierTerms() has to act on. StandBy() may come during another call.
  std::atomic<bool> new_term_ = false;
  std::atomic<bool> stood_by_ = false;
};

}  // namespace
}  // namespace p4device

std::unique_ptr<Backend> MakeP4RuntimeBackend(P4RuntimeOptions options) {
  return std::make_unique<p4device::P4RuntimeBackend>(std::move(options));
}

}  // namespace interlock
