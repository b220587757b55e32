// The limits of traces that run on the intent, each with its reason. docs/limits.md lists them too.
#pragma once

#include <cstddef>

namespace interlock::limits {

// The ways of one packet through its selectors, such as two levels of 64 members. Each is a run of
// the pipeline, which a commit waits for.
inline constexpr size_t kPacketWays = 4096;
// What all their traces hold, which bounds the time too where each way is long.
inline constexpr size_t kPacketWaysBytes = size_t{128} << 20;
// The ways of all checks together, which one change may have to trace while the others wait.
inline constexpr size_t kWaysOfAllChecks = 16'384;

}  // namespace interlock::limits
