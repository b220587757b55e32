#include "daemon/backend/software/pipeline/native/native_machine.h"

#include <utility>

namespace interlock::pipeline {

bool NativeMachine::Prepare() {
  if (std::exchange(prepared_, true) || !native_.Get().ok()) return false;
  code_ = &*native_.Get();
  frame_.slots = interpreter_.slots();
  frame_.registers = &interpreter_.registers();
  frame_.cache = &cache_.emplace(code_->cache_layout, native_.tables(), interpreter_);
  frame_.lines = cache_->lines();
  frame_.interpreter = &interpreter_;
  return true;
}

void NativeMachine::Prefetch(std::span<const BytesView> packets) {
  // The rows of a smaller table stay in the processor's cache, and mostly in ours.
  constexpr size_t kFewestRows = 256;
  for (const PrefetchKey& key : native_.code().prefetch_keys) {
    const CachedTable& table = code_->cache_layout[key.table];
    if (table.rows->results() < kFewestRows) continue;
    std::array<uint64_t, tables::kPrefetchKeys> keys{};
    const size_t count = interpreter_.GuessKeys(key, packets, keys.data());
    if (count > 1) cache_->FillAll(table, {keys.data(), count});
  }
}

}  // namespace interlock::pipeline
