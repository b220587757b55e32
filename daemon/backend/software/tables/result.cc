#include "daemon/backend/software/tables/result.h"

#include <algorithm>
#include <utility>

namespace interlock::tables {

Result* Result::Make(const RowKey& key, ActionIndex action, WordsView arguments, Version born) {
  auto* result = new (key.words.size_bytes() + arguments.size_bytes() + key.packed.size()) Result;
  result->argument_words_ = arguments.size();
  result->packed_bytes_ = key.packed.size();
  result->born_ = born;
  result->key_words_ = key.words.size();
  result->prefix_length_ = key.prefix_length;
  result->action_ = action;
  auto* out = reinterpret_cast<uint64_t*>(result + 1);
  out = std::copy(key.words.begin(), key.words.end(), out);
  out = std::copy(arguments.begin(), arguments.end(), out);
  std::copy(key.packed.begin(), key.packed.end(), reinterpret_cast<char*>(out));
  return result;
}

void Result::DeleteChain(Result* newest) {
  while (newest != nullptr) delete std::exchange(newest, newest->older_.load());
}

void Result::ChainTo(Result* chain) {
  older_.store(chain, std::memory_order_relaxed);
  if (chain != nullptr) chain->newer_ = this;
}

bool Result::Unchain() {
  if (newer_ == nullptr) return false;
  newer_->older_.store(nullptr, std::memory_order_release);
  return true;
}

}  // namespace interlock::tables
