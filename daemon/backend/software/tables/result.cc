#include "daemon/backend/software/tables/result.h"

#include <algorithm>
#include <utility>

#include "model/base/status.h"

namespace interlock::tables {

Result* Result::Make(const RowKey& key, ActionIndex action, WordsView arguments, Version born,
                     bool has_direct) {
  static_assert(alignof(Direct) <= alignof(uint64_t));
  const size_t direct_bytes = has_direct ? sizeof(Direct) : 0;
  auto* result =
      new (key.words.size_bytes() + arguments.size_bytes() + direct_bytes + key.packed.size())
          Result;
  result->has_direct_ = has_direct ? 1 : 0;
  result->argument_words_ = arguments.size();
  result->packed_bytes_ = key.packed.size();
  result->born_ = born;
  result->key_words_ = key.words.size();
  result->prefix_length_ = key.prefix_length;
  result->action_ = action;
  auto* out = reinterpret_cast<uint64_t*>(result + 1);
  out = std::copy(key.words.begin(), key.words.end(), out);
  out = std::copy(arguments.begin(), arguments.end(), out);
  if (has_direct) new (out) Direct();
  key.packed.copy(reinterpret_cast<char*>(out) + direct_bytes, key.packed.size());
  return result;
}

Result::~Result() {
  if (has_direct_) direct()->~Direct();
}

void Result::DeleteChain(Result* newest) {
  while (newest != nullptr) delete std::exchange(newest, newest->older_.load());
}

void Result::Attach(Direct given) {
  IL_CHECK(has_direct_);
  *const_cast<Direct*>(direct()) = std::move(given);
}

}  // namespace interlock::tables
