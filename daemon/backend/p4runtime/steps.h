// The updates that carry out one write, so that each packet meets the old row or the new one and
// nothing of the old one stays. Pure.
//
// One update is not always enough. A device may change a list item by item, and PI keeps a meter
// until it is told to clear it, even past the end of its entry.
#pragma once

#include <optional>

#include "daemon/backend/p4runtime/binding.h"
#include "daemon/backend/p4runtime/link.h"
#include "model/device/plan.h"

namespace interlock::p4device {

// Each is sent in a later Write than the one before it.
struct Steps {
  std::optional<v1::Update> before;
  v1::Update main;
  std::optional<v1::Update> after;
};

// Refuses what WriteUpdate() does. A group declares `max_size`.
StatusOr<Steps> StepsOf(const Binding& binding, Version version, const Write& write,
                        int32_t max_size);

}  // namespace interlock::p4device
