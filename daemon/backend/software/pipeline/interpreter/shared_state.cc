#include "daemon/backend/software/pipeline/interpreter/shared_state.h"

#include <atomic>
#include <chrono>

namespace interlock::pipeline {

uint64_t NowMicroseconds() {
  const auto now = std::chrono::steady_clock::now().time_since_epoch();
  return std::chrono::duration_cast<std::chrono::microseconds>(now).count();
}

StatusOr<std::unique_ptr<SharedState>> SharedState::Make(const Code& code) {
  auto state = std::make_unique<SharedState>();
  const auto allocate = [](ZeroedWords& words, const StateArray& array, uint64_t cell_words) {
    words.reset(static_cast<uint64_t*>(std::calloc(array.size * cell_words + 1, sizeof(uint64_t))));
    return words ? OkStatus() : Exhausted("there is no memory for {}; make it smaller", array.name);
  };
  for (const StateArray& array : code.counters) {
    IL_RETURN_IF_ERROR(allocate(state->counters_.emplace_back(), array, 2));
  }
  for (const StateArray& array : code.meters) state->meters_.emplace_back(array.size);
  for (const StateArray& array : code.registers) {
    Registers& registers = state->registers_.emplace_back();
    registers.words = WordsFor(array.bits);
    IL_RETURN_IF_ERROR(allocate(registers.cells, array, registers.words));
  }
  return state;
}

void SharedState::AddPacket(uint32_t counter, uint64_t index, uint64_t bytes) {
  uint64_t* cell = counters_[counter].get() + 2 * index;
  std::atomic_ref(cell[0]).fetch_add(1, std::memory_order_relaxed);
  std::atomic_ref(cell[1]).fetch_add(bytes, std::memory_order_relaxed);
}

Count SharedState::ReadCounter(uint32_t counter, uint64_t index) const {
  uint64_t* cell = counters_[counter].get() + 2 * index;
  return {std::atomic_ref(cell[0]).load(), std::atomic_ref(cell[1]).load()};
}

void SharedState::WriteCounter(uint32_t counter, uint64_t index, Count value) {
  uint64_t* cell = counters_[counter].get() + 2 * index;
  std::atomic_ref(cell[0]).store(value.packets);
  std::atomic_ref(cell[1]).store(value.bytes);
}

}  // namespace interlock::pipeline
