// What a device is known to refuse, so that the planner can refuse it first. Pure.
#pragma once

#include "daemon/backend/p4runtime/binding.h"
#include "model/intent/transaction.h"

namespace interlock::p4device {

// As DeviceRules::CheckUpdate(), for the binding's program.
Status CheckForDevice(const Binding& binding, Op op, const Entity& entity);

}  // namespace interlock::p4device
