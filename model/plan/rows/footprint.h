// The memory that a plan takes, counted before it is taken.
//
// A few bytes of request can stand for millions of rows, or for values of many kilobytes. A copy
// counts on by itself, so an attempt that is given up takes its part away with it.
#pragma once

#include <span>

#include "model/intent/state.h"

namespace interlock {

class Footprint {
 public:
  Footprint() = default;
  // `hold` must outlive it. The sender has been charged for so many short rows.
  Footprint(const MemoryHold& hold, size_t paid_rows)
      : hold_(hold ? &hold : nullptr), paid_(kRowCost * paid_rows), held_(paid_ + kStep) {}

  // Each row has so many bytes of key and arguments.
  Status AddRows(size_t count, size_t bytes) { return Add(count * (kRowCost + CostOfData(bytes))); }
  Status AddData(size_t bytes) { return Add(CostOfData(bytes)); }
  Status AddRecords(std::span<const Change> changes) {
    size_t cost = 0;
    for (const auto& [id, before, after] : changes)
      cost += CostOfData(id.size() + (before ? before->size() : 0) + (after ? after->size() : 0));
    return Add(cost);
  }

 private:
  // A row as a write, in lists that grow by doubling, with its address. Short data is part of that.
  static constexpr size_t kRowCost = 1500;
  static constexpr size_t kShortBytes = 128;
  // Data is copied into the change, the write, the state's tree and indexes, and the event.
  static constexpr size_t kCopies = 7;
  static constexpr size_t kStep = 64 << 10;

  static size_t CostOfData(size_t bytes) { return bytes > kShortBytes ? kCopies * bytes : 0; }
  Status Add(size_t cost) {
    bytes_ += cost;
    if (hold_ == nullptr || bytes_ <= held_) return OkStatus();
    IL_RETURN_IF_ERROR((*hold_)(bytes_ + kStep - paid_));
    held_ = bytes_ + kStep;
    return OkStatus();
  }

  const MemoryHold* hold_ = nullptr;
  size_t paid_ = 0;
  size_t held_ = 0;
  size_t bytes_ = 0;
};

}  // namespace interlock
