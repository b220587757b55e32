// The clock of a program's timestamps. As in bmv2, it counts from the start of the process.
#pragma once

#include <chrono>
#include <cstdint>

namespace interlock {

inline const std::chrono::microseconds kSwitchStart =
    std::chrono::duration_cast<std::chrono::microseconds>(
        std::chrono::steady_clock::now().time_since_epoch());

inline uint64_t MicrosecondsSinceStart() {
  const auto now = std::chrono::steady_clock::now().time_since_epoch();
  return std::chrono::duration_cast<std::chrono::microseconds>(now - kSwitchStart).count();
}

inline int64_t UnixMicroseconds() {
  const auto now = std::chrono::system_clock::now().time_since_epoch();
  return std::chrono::duration_cast<std::chrono::microseconds>(now).count();
}

}  // namespace interlock
