// Applies a transaction's updates, and makes the choices that each entity needs by itself.
#pragma once

#include <span>
#include <vector>

#include "model/base/status.h"
#include "model/intent/edit.h"
#include "model/intent/transaction.h"

namespace interlock {

// Checks each update by itself and against the earlier ones of the same entity; references stay
// unchecked. Chooses `$name` values, which it returns, and device ids, slots and arrivals. Makes
// the automatic members and groups that are needed, and removes those that no longer are.
StatusOr<std::vector<Picked>> Draft(std::span<const Update> updates, Edit& edit);

}  // namespace interlock
