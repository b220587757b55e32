// What packets change in an entry. All of the entry's rows, old and new, share it.
//
// A write never changes a cell in place: it gives the new row another one. So readers that are
// pinned before it go on with the old value, and an undo finds that value as they left it.
#pragma once

#include <array>
#include <atomic>
#include <ctime>
#include <memory>
#include <optional>
#include <thread>

#include <absl/container/inlined_vector.h>

#include "daemon/backend/software/tables/count_words.h"
#include "daemon/backend/software/tables/meter.h"
#include "model/intent/entity.h"

namespace interlock::tables {

// A steady clock that moves in steps of a few milliseconds, and is several times cheaper for it.
inline int64_t CoarseMilliseconds() {
  timespec now{};
  clock_gettime(CLOCK_MONOTONIC_COARSE, &now);
  return now.tv_sec * 1000 + now.tv_nsec / 1'000'000;
}

// It is held for one action, which never waits for anything slower than another action.
class SpinLock {
 public:
  SpinLock() = default;
  // A copy starts unlocked.
  SpinLock(const SpinLock& /*other*/) {}
  SpinLock& operator=(const SpinLock&) = delete;

  void lock() {
    while (busy_.exchange(true, std::memory_order_acquire)) {
      for (int spins = 0; busy_.load(std::memory_order_relaxed); ++spins) {
        if (spins > kSpins) std::this_thread::yield();
      }
    }
  }
  void unlock() { busy_.store(false, std::memory_order_release); }

 private:
  static constexpr int kSpins = 1000;
  std::atomic<bool> busy_ = false;  // Native code takes the lock as this one byte.
};

struct DirectMeter {
  Meter buckets;
  std::array<uint64_t, kColourWords> counts{};
};

struct RowState {
  explicit RowState(const TableShape& table)
      : meter(table.direct_meter ? std::make_unique<DirectMeter>() : nullptr) {}

  SpinLock cells_lock;  // See Direct::CellsLock().
  std::atomic<int64_t> last_hit_ms = CoarseMilliseconds();
  std::array<uint64_t, kCountWords> count{};
  std::unique_ptr<DirectMeter> meter;  // Only for a table with a direct meter.
};

// The live value of one writable parameter or direct register.
struct Cell {
  absl::InlinedVector<uint64_t, 1> words;
  ActionIndex action{};
  SpinLock lock;  // See Direct::CellsLock().
  size_t param = 0;
  Stamp stamp = 0;
};

// What a row has if HasDirect() says so.
struct Direct {
  std::shared_ptr<RowState> state;
  absl::InlinedVector<std::shared_ptr<Cell>, 2> cells;  // As in Action::cells.
  std::optional<MeterRates> rates;
  uint64_t meter_setting = 0;  // As in Meter::Mark().
  // Set by EntryStateMap. Only for the writer, and while the row lives.
  const Bytes* entry = nullptr;

  // It guards the words of the row's cells. An action's only cell has its own, which spares a
  // packet a cache line. Rows that share a cell have the same action, and so take the same lock.
  SpinLock& CellsLock() const { return cells.size() == 1 ? cells[0]->lock : state->cells_lock; }
};

// A default has no idle time.
inline bool HasDirect(const TableShape& table, bool is_default) {
  return table.stateful || table.direct_counter || table.direct_meter ||
         (table.idles && !is_default);
}

}  // namespace interlock::tables
