// Tells the engine what is held back, and what would be. Any thread may use it.
#pragma once

#include <string>
#include <vector>

#include "daemon/backend/linux/kernel_events.h"
#include "model/base/mutex.h"

namespace interlock::kernel {

class KernelReport final : public ConditionReport {
 public:
  KernelReport(const KernelOptions& options, Listener& listener)
      : options_(options), listener_(listener) {}

  // The backend calls it after each piece of work, with that work's repairs.
  void Publish(const Rows& rows, const Objects& objects, uint64_t repair_writes);

  // Forgets what is held back.
  void Clear();

  DeviceCondition Condition() override;
  std::vector<std::string> WarningsFor(const IntentChanges& changes) override;

 private:
  const KernelOptions options_;
  Listener& listener_;

  Mutex mutex_;
  DeviceCondition condition_ IL_GUARDED_BY(mutex_);
  PerPart<SharedMap> faults_ IL_GUARDED_BY(mutex_);
};

}  // namespace interlock::kernel
