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

// Those that go before and after the main update, each in a Write of its own.
struct Steps {
  std::optional<v1::Update> before;
  std::optional<v1::Update> after;
};

// Fills in `main`, and refuses what WriteUpdate() does. A group declares `max_size`.
StatusOr<Steps> StepsOf(const Binding& binding, Version version, const Write& write,
                        int32_t max_size, v1::Update& main);

}  // namespace interlock::p4device
