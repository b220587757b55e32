// Takes a running device over as it is.

#include "daemon/engine/device/device_driver.h"
#include "model/plan/repair/raise.h"

namespace interlock {

bool DeviceDriver::AwaitsAdoption() {
  const MutexLock work(mutex_);
  return existing_rows_.awaits_adoption();
}

StatusOr<ProgramFiles> DeviceDriver::RunningProgram() {
  const MutexLock work(mutex_);
  const MutexLock lock(backend_mutex_);
  return capabilities_.dump->RunningProgram();
}

StatusOr<Inventory> DeviceDriver::TakeInventory(const Program& program) {
  const MutexLock work(mutex_);
  const MutexLock lock(backend_mutex_);
  return capabilities_.dump->TakeInventory(program);
}

Status DeviceDriver::Claim() {
  const MutexLock work(mutex_);
  const MutexLock lock(backend_mutex_);
  return capabilities_.dump->Claim();
}

// The rows are read as a restart reads them, which shows that a restart will write nothing. The
// store stays new until the intent is in it, since an empty intent would wipe the device.
Status DeviceDriver::Adopt(const StatePtr& next, const std::function<Status()>& store) {
  const MutexLock work(mutex_);
  const MutexLock lock(backend_mutex_);
  IL_RETURN_IF_ERROR(backend_.Load(next->program()));
  std::vector<SharedMap> rows(next->program()->device_tables.size());
  for (size_t i = 0; i < rows.size(); ++i) {
    IL_ASSIGN_OR_RETURN(rows[i], backend_.Read(static_cast<DeviceTableIndex>(i)));
  }
  IL_RETURN_IF_ERROR(At("the rows have changed meanwhile, so stop whoever writes them",
                        CheckLowersTo(*next, rows)));
  IL_RETURN_IF_ERROR(store());
  IL_RETURN_IF_ERROR(existing_rows_.TakeOver());
  OnReconciled(next);
  return OkStatus();
}

}  // namespace interlock
