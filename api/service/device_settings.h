// Sets a device's queues and hashes, and keeps them in the store's settings.
//
// Any thread may call any function. A change is durable once it is answered, and a refusal changes
// nothing. As in bmv2, a wipe of the intent leaves these settings alone.
#pragma once

#include <vector>

#include "api/service/service.h"
#include "model/device/switch_controls.h"

namespace interlock {

// Both have the device's errors, and UNIMPLEMENTED if the backend lacks the part.
Status SetQueues(Service& service, const QueueSetting& setting);
// The parameters hold for every program that has a calculation of this name and algorithm.
Status SetHash(Service& service, const HashSetting& setting);

// By name, with those that the present program has no use for.
StatusOr<std::vector<HashSetting>> StoredHashes(Service& service);

// Gives a device that has just started all that it takes, and returns its first refusal.
Status RestoreDeviceSettings(Service& service);
// Gives a new program the stored parameters of its calculations.
Status RestoreHashes(Service& service);

}  // namespace interlock
