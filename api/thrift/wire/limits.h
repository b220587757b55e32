// The limits of the Thrift server, with their reasons. docs/thrift.md lists the same numbers.
#pragma once

#include <cstddef>

namespace interlock::thrift::limits {

// Each connection holds a thread. Controllers in Python often leave theirs open.
inline constexpr size_t kConnections = 256;
// The longest name of a call, with its service, has 48 bytes.
inline constexpr size_t kCallNameBytes = 256;
// What a call's arguments take in memory. Only a new config may be larger.
inline constexpr size_t kArgumentBytes = size_t{1} << 20;
// Of fields that are skipped. The deepest argument has three levels.
inline constexpr int kNesting = 32;
// A client that takes no byte of its answer for so long is dropped, which frees the answer.
inline constexpr int kSendSeconds = 120;
// The samples of one digest that wait for their acks. Past that, the oldest is forgotten.
inline constexpr size_t kUnackedSamples = 65'536;
// The samples or handles of one notification. By default, a subscriber drops one of over 1 MiB.
inline constexpr size_t kNotificationBytes = size_t{256} << 10;

}  // namespace interlock::thrift::limits
