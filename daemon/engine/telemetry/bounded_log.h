// Warnings that clients can cause at any rate, and that must not fill the disk.
#pragma once

#include <cstdint>
#include <string_view>

#include "daemon/engine/telemetry/log.h"

namespace interlock {

// One thread at a time may use it.
class BoundedLog {
 public:
  explicit BoundedLog(std::string_view subject) : subject_(subject) {}

  void Warn(std::string_view message, int64_t unix_time_us) {
    if (const int64_t minute = unix_time_us / 60'000'000; minute != minute_) {
      minute_ = minute;
      lines_ = 0;
    }
    if (++lines_ <= kLinesPerMinute) {
      Log(spdlog::level::warn, message, {});
    } else if (lines_ == kLinesPerMinute + 1) {
      Log(spdlog::level::warn, fmt::format("further {} are not logged in this minute", subject_),
          {});
    }
  }

 private:
  static constexpr int64_t kLinesPerMinute = 100;

  std::string_view subject_;
  int64_t minute_ = 0;
  int64_t lines_ = 0;
};

}  // namespace interlock
