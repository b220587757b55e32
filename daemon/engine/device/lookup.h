// Follows one key through the device's rows, as a packet would.
#pragma once

#include "api/service/service.h"
#include "daemon/backend/backend.h"

namespace interlock {

// The request's table, and then the tables that its profile was lowered to.
StatusOr<LookupSteps> LookUp(Backend& backend, const LookupRequest& request);

using RowMatcher = std::function<StatusOr<Matched>(DeviceTableIndex, const std::vector<Bytes>&)>;
// Is given the number of a group's slots, or of its weights' sum, and returns the one to take.
using SlotPicker = std::function<uint64_t(uint64_t slots)>;

// Goes on from the first step, which is of a table with this profile, to the row of a member.
Status FollowProfileRows(const Program& program, const Profile& profile, const RowMatcher& match,
                         const SlotPicker& pick, LookupSteps& steps);

// The bits of a hash that a profile's selector looks at.
inline uint64_t SelectorBits(const Profile& profile, uint64_t hash) {
  return hash & ~uint64_t{0} >> (64 - profile.hash_bits);
}

}  // namespace interlock
