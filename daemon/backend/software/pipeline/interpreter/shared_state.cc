#include "daemon/backend/software/pipeline/interpreter/shared_state.h"

#include <algorithm>
#include <atomic>
#include <chrono>

namespace interlock::pipeline {

uint64_t NowMicroseconds() {
  const auto now = std::chrono::steady_clock::now().time_since_epoch();
  return std::chrono::duration_cast<std::chrono::microseconds>(now).count();
}

StatusOr<std::unique_ptr<SharedState>> SharedState::Make(const Code& code,
                                                         const SharedState* previous) {
  auto state = std::make_unique<SharedState>();
  const SharedState none;
  const SharedState& old = previous != nullptr ? *previous : none;
  for (const StateArray& array : code.counters)
    IL_RETURN_IF_ERROR(Add(array, tables::kCountWords, old.counters_, state->counters_));
  for (const StateArray& array : code.meters) {
    IL_RETURN_IF_ERROR(Add(array, tables::kColourWords, old.colours_, state->colours_));
    // Without rates no packet takes tokens.
    state->meters_.emplace_back(array.rates ? array.size : 0);
  }
  for (const StateArray& array : code.registers)
    IL_RETURN_IF_ERROR(Add(array, WordsFor(array.bits), old.registers_, state->registers_));
  state->hashes_ = std::make_unique<SharedHashes>(code.hashes, old.hashes_.get());
  return state;
}

Status SharedState::Add(const StateArray& shape, size_t words, std::span<const Array> previous,
                        std::vector<Array>& arrays) {
  const auto named = [&](const Array& array) { return array.shape.name == shape.name; };
  // A file may use a name twice, and one packet must not lock one array twice.
  const auto old =
      std::ranges::any_of(arrays, named) ? previous.end() : std::ranges::find_if(previous, named);
  if (old != previous.end() && old->shape.size == shape.size && old->shape.bits == shape.bits) {
    arrays.push_back(*old);
    return OkStatus();
  }
  auto* cells = static_cast<uint64_t*>(std::calloc(shape.size * words + 1, sizeof(uint64_t)));
  if (cells == nullptr) return Exhausted("there is no memory for {}; make it smaller", shape.name);
  arrays.push_back({shape, words, {cells, std::free}, std::make_shared<std::mutex>()});
  if (old == previous.end() || old->shape.bits > shape.bits) return OkStatus();
  for (uint64_t index = 0; index < std::min(shape.size, old->shape.size); ++index) {
    const std::lock_guard lock(*old->mutex);
    for (size_t i = 0; i < old->words; ++i) {
      // A page of zeros stays untouched.
      if (const uint64_t word = std::atomic_ref(old->At(index)[i]).load(); word != 0)
        arrays.back().At(index)[i] = word;
    }
  }
  return OkStatus();
}

void SharedState::KeepHeaderFields(const Code& code, const uint64_t* slots) {
  const std::lock_guard lock(kept_mutex_);
  kept_slots_.assign(slots, slots + code.packet_end);
}

void SharedState::RecallHeaderFields(const Code& code, uint64_t* slots) {
  const std::lock_guard lock(kept_mutex_);
  if (kept_slots_.empty()) return;
  for (const auto& [begin, end] : code.header_fields)
    std::copy(kept_slots_.data() + begin, kept_slots_.data() + end, slots + begin);
}

}  // namespace interlock::pipeline
