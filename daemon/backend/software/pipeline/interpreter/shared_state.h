// What the packets of all threads share: indirect counters, meters, registers and hashes.
//
// Arrays have their positions in the Code. Indexes must be in range. An array may also be part of
// the state of the program before or after, whose packets then run on the same cells.
#pragma once

#include <cstdlib>
#include <memory>
#include <mutex>
#include <span>
#include <vector>

#include "daemon/backend/software/pipeline/code/code.h"
#include "daemon/backend/software/pipeline/code/shared_hashes.h"
#include "daemon/backend/software/tables/count_words.h"
#include "daemon/backend/software/tables/meter.h"
#include "model/device/switch_clock.h"

namespace interlock::pipeline {

// Microseconds since the machine started.
uint64_t NowMicroseconds();

class SharedState {
 public:
  // An array of `previous`, which may be null, is shared if it has the same name, size and width.
  // Otherwise the cells that both have are copied, unless they have become narrower.
  static StatusOr<std::unique_ptr<SharedState>> Make(const Code& code, const SharedState* previous);

  // Timestamps count from here.
  uint64_t started_us() const { return kSwitchStart.count(); }

  // These two are as count_words.h says.
  uint64_t* CountAt(uint32_t counter, uint64_t index) { return counters_[counter].At(index); }
  uint64_t* ColoursAt(uint32_t meter, uint64_t index) { return colours_[meter].At(index); }
  tables::Meter& MeterAt(uint32_t meter, uint64_t index) { return meters_[meter][index]; }
  SharedHashes& hashes() { return *hashes_; }

  // Take several in the order of their addresses, which is the same for every program.
  std::mutex& MutexOf(uint32_t array) { return *registers_[array].mutex; }
  // The words of a register's cell, for the holder of its array's mutex.
  std::span<uint64_t> Cell(uint32_t array, uint64_t index) {
    return {registers_[array].At(index), registers_[array].words};
  }

  // The first keeps the header fields of a packet's slots, and the second gives them to another's.
  void KeepHeaderFields(const Code& code, const uint64_t* slots);
  void RecallHeaderFields(const Code& code, uint64_t* slots);

 private:
  struct Array {
    StateArray shape;
    size_t words = 0;  // In a cell.
    // From calloc(), so that the kernel supplies only the pages that packets touch.
    std::shared_ptr<uint64_t> cells;
    std::shared_ptr<std::mutex> mutex;

    uint64_t* At(uint64_t index) const { return cells.get() + index * words; }
  };

  static Status Add(const StateArray& shape, size_t words, std::span<const Array> previous,
                    std::vector<Array>& arrays);

  std::vector<Array> counters_;
  std::vector<Array> colours_;
  std::vector<std::vector<tables::Meter>> meters_;
  std::vector<Array> registers_;
  std::unique_ptr<SharedHashes> hashes_;
  std::mutex kept_mutex_;
  std::vector<uint64_t> kept_slots_;
};

}  // namespace interlock::pipeline
