// How many daemons the client asks, and how long it waits for them.
#pragma once

#include <chrono>
#include <cstddef>

namespace interlock::remote {

// Each listed daemon takes a thread while the client looks for the leader.
inline constexpr size_t kListedDaemons = 16;

inline constexpr std::chrono::seconds kConnectTimeout{5};
// An audit of millions of rows is silent until it ends.
inline constexpr std::chrono::minutes kAnswerTimeout{10};
// The health waits for no transaction, so a daemon that takes longer counts as frozen.
inline constexpr std::chrono::seconds kHealthTimeout{1};
// A daemon that is only overloaded keeps its request for at least this long.
inline constexpr std::chrono::seconds kLeastSilence{3};
// It outlasts the default lease and the takeover that follows it.
inline constexpr std::chrono::seconds kDefaultWait{10};
// The largest --wait, which is far from any overflow of a clock.
inline constexpr std::chrono::seconds kLongestWait = std::chrono::hours(24);

}  // namespace interlock::remote
