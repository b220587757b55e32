// The wait for a device's packets between two stages, which the device cannot signal. Pure.
//
// Only the next write has to wait, and by then the time has often passed.
#pragma once

#include <algorithm>
#include <chrono>
#include <optional>
#include <span>
#include <utility>

#include "model/device/plan.h"

namespace interlock::p4device {

class DrainTimer {
 public:
  using Time = std::chrono::steady_clock::time_point;

  void EndStage(Time drained) { drained_ = drained; }

  // When the batch may go. Inserts that follow only inserts of the same table could have shared
  // their stage, so they go at once, and the wait is left to a later batch.
  Time Admit(std::span<const Write> batch) {
    const auto is_like_first = [&](const Write& write) {
      return !write.before && write.table == batch[0].table;
    };
    std::optional<DeviceTableIndex> filled;
    if (!batch.empty() && std::ranges::all_of(batch, is_like_first)) filled = batch[0].table;
    if (filled && filled == filling_) return {};
    filling_ = drained_ ? filled : std::nullopt;
    return std::exchange(drained_, std::nullopt).value_or(Time());
  }

 private:
  std::optional<Time> drained_ = Time();  // Absent unless a stage has ended since the last wait.
  std::optional<DeviceTableIndex>
      filling_;  // All writes since that wait are inserts of this table.
};

}  // namespace interlock::p4device
