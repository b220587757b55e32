// The limits of a device's stored settings and of senders' names, each with its reason.
// docs/limits.md lists them too.
#pragma once

#include <cstddef>

namespace interlock::limits {

// A depth and a rate for each of 8 priorities on each of 512 ports. Each change rewrites them all.
inline constexpr size_t kQueueSettings = 8192;
// Network cards have keys of 40 or 52 bytes.
inline constexpr size_t kToeplitzKeyBytes = 1024;
// A name is part of a key in the store. The compiler's are below 20 bytes.
inline constexpr size_t kCalculationNameBytes = 1024;
// Each event holds its author. A domain name has at most 253 bytes.
inline constexpr size_t kSenderNameBytes = 256;

}  // namespace interlock::limits
