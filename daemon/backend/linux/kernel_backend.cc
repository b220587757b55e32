#include "daemon/backend/linux/kernel_backend.h"

#include <optional>
#include <utility>
#include <vector>

#include "daemon/backend/linux/dump.h"
#include "daemon/backend/linux/report.h"
#include "daemon/backend/linux/rules.h"
#include "daemon/backend/linux/synchronizer.h"

namespace interlock {
namespace kernel {
namespace {

Status NotLoaded() { return Unavailable("the linux backend has no program yet; see the health"); }

class KernelBackend final : public Backend, public RowLookup, public RowDump, public Takeover {
 public:
  KernelBackend(Objects objects, std::unique_ptr<Listener> listener)
      : objects_(std::move(objects)),
        listener_(std::move(listener)),
        report_(objects_.options(), *listener_) {
    objects_.SetGuard([this] { return gate_.CheckMayWrite(); });
  }

  Capabilities capabilities() override {
    return {
        .lookup = this, .dump = this, .rules = &rules_, .condition = &report_, .takeover = this};
  }

  // Another leader may have changed the rows, the program and its epoch.
  void Lead(std::shared_ptr<LeaderTerm> term) override {
    kernel_.reset();
    epoch_.reset();
    gate_.SetLeader(std::move(term));
  }

  void StandBy() override {
    gate_.SetLeader(nullptr);
    report_.Clear();
  }

  StatusOr<DeviceTraits> Describe(const Program& program) override { return TraitsFor(program); }

  // The rows stay as the engine wrote them whatever others do, so it has nothing to repair unless
  // the backend has failed to.
  Status Check() override {
    if (!kernel_) return NotLoaded();
    Status status = kernel_->CatchUp();
    if (status.ok()) status = kernel_->Retry();
    Publish();
    return status;
  }

  StatusOr<std::string> ExistingRows() override { return DumpRows(objects_); }
  StatusOr<ProgramFiles> RunningProgram() override { return ProgramFiles{std::string(P4Info())}; }
  StatusOr<Inventory> TakeInventory(const Program& program) override {
    return InventoryOf(objects_, program);
  }

  Status Load(std::shared_ptr<const Program> program) override {
    if (kernel_ && kernel_->rows().program().files == program->files) return Check();
    IL_RETURN_IF_ERROR(gate_.CheckMayWrite());
    IL_ASSIGN_OR_RETURN(const DeviceTraits traits, TraitsFor(*program));
    if (program->files.device != traits)
      return FailedPrecondition("the stored program is another backend's; load it again");
    // The kernel runs one program, however the files spell it, so each inherits what is there.
    const uint64_t epoch = program->files.epoch;
    auto next = std::make_unique<Synchronizer>(std::move(program), objects_, *listener_, gate_);
    // The old rows miss the events that the new ones take, so a failure must leave neither.
    kernel_.reset();
    IL_RETURN_IF_ERROR(epoch_.value_or(epoch) != epoch ? next->Wipe() : next->Adopt());
    kernel_ = std::move(next);
    epoch_ = epoch;
    Publish();
    return OkStatus();
  }

  Applied Apply(std::span<const Write> batch) override {
    Status ready = kernel_ ? kernel_->CatchUp() : NotLoaded();
    if (ready.ok()) ready = gate_.CheckMayWrite();
    if (!ready.ok()) return {ready, std::vector<bool>(batch.size())};
    Applied applied = kernel_->Send(batch);
    Publish();
    return applied;
  }

  // The kernel frees nothing that a packet still uses.
  void Drain() override {}

  StatusOr<SharedMap> Read(DeviceTableIndex table) override {
    IL_RETURN_IF_ERROR(Has(table));
    const std::optional<Part> part = kernel_->rows().PartOf(table);
    if (!part) return kernel_->rows()[table];
    StatusOr<SharedMap> rows = kernel_->Audit(*part);
    Publish();
    return rows;
  }

  StatusOr<Matched> Match(DeviceTableIndex table, std::span<const Bytes> key) override {
    IL_RETURN_IF_ERROR(Has(table));
    return kernel_->rows().Match(table, key);
  }

 private:
  Status Has(DeviceTableIndex table) const {
    if (!kernel_) return NotLoaded();
    if (Raw(table) < kernel_->rows().program().device_tables.size()) return OkStatus();
    return NotFound("the device has no table at position {}; check its program", Raw(table));
  }

  void Publish() { report_.Publish(kernel_->rows(), objects_, kernel_->TakeRepairWrites()); }

  Objects objects_;
  const std::unique_ptr<Listener> listener_;
  WriteGate gate_{*listener_};
  const KernelRules rules_{};
  KernelReport report_;
  std::unique_ptr<Synchronizer> kernel_;  // Null until a program is loaded.
  std::optional<uint64_t> epoch_;         // Of the last one that was.
};

}  // namespace
}  // namespace kernel

StatusOr<std::unique_ptr<Backend>> MakeKernelBackend(const KernelOptions& options) {
  IL_ASSIGN_OR_RETURN(kernel::Socket socket, kernel::OpenSocket());
  kernel::Objects objects(options, std::move(socket));
  IL_ASSIGN_OR_RETURN(auto listener, kernel::Listener::Open(options, objects.port()));
  return std::make_unique<kernel::KernelBackend>(std::move(objects), std::move(listener));
}

}  // namespace interlock
