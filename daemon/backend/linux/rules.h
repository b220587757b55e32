// What the kernel could never hold, found while a transaction is planned. Pure.
#pragma once

#include "daemon/backend/backend.h"

namespace interlock::kernel {

class KernelRules final : public DeviceRules {
 public:
  Status CheckUpdate(const Program& program, Op op, const Entity& entity) const override;
  Status CheckChanges(const IntentChanges& changes) const override;
};

}  // namespace interlock::kernel
