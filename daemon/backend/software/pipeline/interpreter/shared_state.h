// What the packets of all threads share: indirect counters, meters' buckets and registers.
//
// Arrays have their positions in the Code. Indexes must be in range.
#pragma once

#include <cstdlib>
#include <deque>
#include <memory>
#include <mutex>

#include "daemon/backend/software/pipeline/code/code.h"
#include "daemon/backend/software/tables/meter.h"
#include "model/device/data_plane.h"

namespace interlock::pipeline {

// Microseconds since the machine started.
uint64_t NowMicroseconds();

class SharedState {
 public:
  static StatusOr<std::unique_ptr<SharedState>> Make(const Code& code);

  // Timestamps count from here.
  uint64_t started_us() const { return started_us_; }

  void AddPacket(uint32_t counter, uint64_t index, uint64_t bytes);
  Count ReadCounter(uint32_t counter, uint64_t index) const;
  void WriteCounter(uint32_t counter, uint64_t index, Count value);

  tables::Meter& MeterAt(uint32_t meter, uint64_t index) { return meters_[meter][index]; }

  // Take several in rising order.
  std::mutex& MutexOf(uint32_t array) { return registers_[array].mutex; }
  // The words of a register's cell, for the holder of its array's mutex.
  std::span<uint64_t> Cell(uint32_t array, uint64_t index) {
    const Registers& registers = registers_[array];
    return {registers.cells.get() + index * registers.words, registers.words};
  }

 private:
  // From calloc(), so that the kernel supplies only the pages that packets touch.
  struct Free {
    void operator()(uint64_t* words) const { std::free(words); }
  };
  using ZeroedWords = std::unique_ptr<uint64_t, Free>;

  struct Registers {
    std::mutex mutex;
    ZeroedWords cells;
    uint32_t words = 0;
  };

  uint64_t started_us_ = NowMicroseconds();
  std::vector<ZeroedWords> counters_;  // Packets and bytes, in turn.
  std::vector<std::vector<tables::Meter>> meters_;
  std::deque<Registers> registers_;
};

}  // namespace interlock::pipeline
