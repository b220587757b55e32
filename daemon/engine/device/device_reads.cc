// Reads of the device: its rows, audits and lookups.

#include "daemon/engine/device/device_driver.h"
#include "daemon/engine/device/lookup.h"
#include "daemon/engine/telemetry/log.h"
#include "model/plan/repair/reconcile.h"
#include "model/program/names.h"

namespace interlock {

Status DeviceDriver::CheckReadable() const {
  if (shares_device() && stands_by_) return NotLeader(publisher_.role());
  return applied_->program() ? existing_rows_.CheckNoneFound() : NoProgram();
}

// The tables are read in one go, so that no failover comes between two of them.
StatusOr<std::vector<SharedMap>> DeviceDriver::ReadTables(std::optional<DeviceTableIndex> only) {
  std::vector<SharedMap> tables(applied_->program()->device_tables.size());
  const size_t first = only ? Raw(*only) : 0;
  const size_t end = only ? first + 1 : tables.size();
  backend_mutex_.Unlock();
  for (size_t i = first; i < end; ++i) backend_.PrepareRead(static_cast<DeviceTableIndex>(i));
  backend_mutex_.Lock();
  for (size_t i = first; i < end; ++i) {
    IL_ASSIGN_OR_RETURN(tables[i], backend_.Read(static_cast<DeviceTableIndex>(i)));
  }
  return tables;
}

StatusOr<DeviceRows> DeviceDriver::Read(std::optional<std::string_view> only) {
  const MutexLock work(mutex_);
  const MutexLock lock(backend_mutex_);
  IL_RETURN_IF_ERROR(CheckReadable());
  DeviceRows rows{applied_->program()};
  std::optional<DeviceTableIndex> table;
  if (only) {
    IL_ASSIGN_OR_RETURN(table, FindDeviceTable(*rows.program, *only));
  }
  IL_ASSIGN_OR_RETURN(rows.tables, ReadTables(table));
  return rows;
}

StatusOr<std::vector<SharedMap>> DeviceDriver::ReadToAudit(bool repair) {
  IL_RETURN_IF_ERROR(CheckReadable());
  StatusOr<std::vector<SharedMap>> read = ReadTables(std::nullopt);
  if (read.ok()) return read;
  const bool repaired = repair && Reconcile(applied_).ok();
  if (absl::IsUnavailable(read.status())) return repaired ? ReadTables(std::nullopt) : read;
  // It had none of our rows.
  if (repaired) return std::vector<SharedMap>(applied_->program()->device_tables.size());
  return WithCause(
      Cause::kDeviceDiffers,
      Unavailable(
          "the device's tables cannot be read: {}; it may run another pipeline, which a repair "
          "replaces",
          MessageOf(read.status())));
}

StatusOr<Drift> DeviceDriver::Audit(bool repair) {
  std::vector<SharedMap> rows;
  StatePtr audited;
  PortSet down;
  {
    const MutexLock work(mutex_);
    const MutexLock lock(backend_mutex_);
    IL_ASSIGN_OR_RETURN(rows, ReadToAudit(repair));
    audited = applied_;
    down = ports_down();
  }
  // Both sides are frozen, so writes go on during the comparison.
  Drift drift;
  for (const Write& write : Difference({*audited, down}, rows)) {
    ++(!write.before ? drift.missing : !write.after ? drift.extra : drift.different);
  }
  metrics_.CountAudit(drift);
  if (!drift.in_sync()) {
    Log(spdlog::level::warn, "the device has drifted",
        {{"missing", drift.missing}, {"extra", drift.extra}, {"different", drift.different}});
  }
  if (!repair || (drift.in_sync() && publisher_.device_health().ok())) return drift;
  const MutexLock work(mutex_);
  const MutexLock lock(backend_mutex_);
  if (const Status status = Reconcile(applied_); !status.ok()) {
    return WithCause(
        Cause::kDeviceDiffers,
        Unavailable("the repair failed: {}; the daemon keeps trying", MessageOf(status)));
  }
  return drift;
}

StatusOr<LookupSteps> DeviceDriver::Lookup(const LookupRequest& request) {
  const MutexLock work(mutex_);
  const MutexLock lock(backend_mutex_);
  IL_RETURN_IF_ERROR(CheckReadable());
  if (request.program != applied_->program()) {
    return Aborted("the program changed while the lookup was on its way; send it again");
  }
  return LookUp(backend_, request);
}

}  // namespace interlock
