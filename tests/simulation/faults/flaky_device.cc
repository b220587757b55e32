#include "tests/simulation/faults/flaky_device.h"

#include <algorithm>
#include <numeric>

#include "daemon/backend/software/software_backend.h"
#include "tests/lib/support/support.h"
#include "tests/simulation/faults/callers.h"

namespace interlock::simulation {

class FlakyDevice::Link final : public Backend, public AtomicHold {
 public:
  explicit Link(FlakyDevice& device) : device_(device) {}

  Capabilities capabilities() override {
    DataPlane plane = built_in() ? device_.tables_->capabilities().data_plane : DataPlane();
    plane.ports = device_.ports_->capabilities().data_plane.ports;
    return {.hold = device_.kind_.can_hold ? this : nullptr, .data_plane = plane};
  }
  StatusOr<DeviceTraits> Describe(const Program& program) override { return program.files.device; }
  Status Check() override { return device_.tables_ ? OkStatus() : Unavailable("it has rebooted"); }
  Status Load(std::shared_ptr<const Program> program) override {
    if (dead()) return Unavailable("the daemon is dead");
    if (device_.fate_.link_down) return Unavailable("there is no link");
    return device_.Load(program);
  }
  Applied Apply(std::span<const Write> batch) override {
    PassTurnInDevice();
    if (dead() || !device_.tables_) return {Unavailable("there is no link")};
    return device_.Apply(batch);
  }
  void Drain() override {
    if (dead()) return;
    if (built_in()) device_.tables_->Drain();
    device_.workload_.Drain();
  }
  void Hold() override {
    if (dead()) return;
    device_.held_ = true;
    if (built_in()) device_.tables_->capabilities().hold->Hold();
    device_.workload_.Hold();
  }
  void Release() override {
    if (dead()) return;
    device_.held_ = false;
    if (built_in()) device_.tables_->capabilities().hold->Release();
    device_.workload_.Release();
    device_.Show();
  }
  // The daemon has waited for this answer, so the packets of before have left.
  StatusOr<SharedMap> Read(DeviceTableIndex table) override {
    IL_RETURN_IF_ERROR(Check());
    Drain();
    return device_.tables_->Read(table);
  }

 private:
  bool dead() const { return device_.fate_.death.has_value(); }
  bool built_in() const { return device_.kind_.built_in; }

  FlakyDevice& device_;
};

FlakyDevice::FlakyDevice(Fate& fate, Workload& workload)
    : fate_(fate), workload_(workload), kind_(workload.device()), ports_(MakeSoftwareBackend()) {}

std::unique_ptr<Backend> FlakyDevice::Connect() {
  workload_.Restart();
  if (kind_.built_in) tables_ = MakeSoftwareBackend();
  return std::make_unique<Link>(*this);
}

DeviceRows FlakyDevice::Rows() const {
  DeviceRows rows{program_};
  for (size_t i = 0; i < program_->device_tables.size(); ++i)
    rows.tables.push_back(test::Must(tables_->Read(static_cast<DeviceTableIndex>(i))));
  return rows;
}

PacketIo* FlakyDevice::packets() const {
  return kind_.built_in ? tables_->capabilities().data_plane.packets : nullptr;
}

void FlakyDevice::SetPort(uint32_t port, bool up) {
  test::ThrowIfError(ports_->capabilities().data_plane.ports->SetPort(port, up));
}

Status FlakyDevice::Load(const std::shared_ptr<const Program>& program) {
  undoing_ = false;
  if (kind_.built_in) return tables_->Load(program_ = program);
  if (tables_ && program_->files == program->files) return OkStatus();
  tables_ = MakeSoftwareBackend();
  program_ = program;
  workload_.Wipe(*program);
  // The software tables hold a native group's rows like any others.
  auto unfitted = std::make_shared<Program>(*program);
  unfitted->files.device = DeviceTraits::BuiltIn();
  return tables_->Load(std::move(unfitted));
}

std::vector<DeviceRows> FlakyDevice::TakeShown() {
  undoing_ = atomic_ = false;
  if (delayed_) Put(*std::exchange(delayed_, std::nullopt)).IgnoreError();
  return std::exchange(shown_, {});
}

void FlakyDevice::Show() {
  if (!held_ && tables_) shown_.push_back(Rows());
}

Status FlakyDevice::Put(const Write& write) {
  fate_.Trace(write.Place());
  IL_RETURN_IF_ERROR(tables_->Apply({&write, 1}).status);
  workload_.See(*program_, write);
  if (atomic_) Show();
  return OkStatus();
}

Applied FlakyDevice::Apply(std::span<const Write> batch) {
  if (undoing_ && fate_.plant == Plant::kSkippedUndo) return {};
  std::vector<size_t> order(batch.size());
  std::iota(order.begin(), order.end(), 0);
  std::shuffle(order.begin(), order.end(), fate_.random);
  std::vector<bool> took_effect(batch.size());
  for (const size_t i : order) {
    const auto fault = fate_.Strike({Fault::kPowerCut, Fault::kKill, Fault::kFailedWrite,
                                     Fault::kTimeout, Fault::kFailedUndo, Fault::kReboot});
    if (fault == Fault::kFailedWrite || fault == Fault::kFailedUndo) {
      undoing_ = true;
      const auto done = std::count(took_effect.begin(), took_effect.end(), true);
      if (fault == Fault::kFailedWrite && fate_.OneIn(2))
        fate_.Arm(Fault::kFailedUndo, fate_.Below(done + 3));
      return {Unavailable("the write failed"), took_effect};
    }
    if (fault == Fault::kReboot && kind_.built_in) fate_.death = Fault::kKill;
    if (fault == Fault::kReboot && !kind_.built_in) tables_.reset();
    if (fault == Fault::kTimeout && fate_.OneIn(2)) Put(batch[i]).IgnoreError();
    fate_.link_down = fault == Fault::kTimeout && fate_.has_outages;
    if (fault) return {Unavailable("there was no answer")};
    if (fate_.plant == Plant::kSwappedOrder && !delayed_) {
      delayed_ = batch[i];
    } else {
      if (Status status = Put(batch[i]); !status.ok()) return {status, took_effect};
      if (delayed_) Put(*std::exchange(delayed_, std::nullopt)).IgnoreError();
    }
    took_effect[i] = true;
  }
  return {};
}

}  // namespace interlock::simulation
