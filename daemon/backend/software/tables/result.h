// What a lookup finds: one row, as it stood from one version until another.
//
// Its key, action and arguments never change. A modify makes a new result that chains to the older
// one, for the readers that are still pinned there. The key's words, the arguments, any Direct and
// the packed key follow the object in the same allocation. A route then fills one cache line.
#pragma once

#include <atomic>
#include <cstdint>
#include <new>

#include "daemon/backend/software/tables/row_state.h"
#include "daemon/backend/software/tables/versions.h"
#include "daemon/backend/software/tables/words.h"

namespace interlock::tables {

// A row's key in both forms. The default's is empty.
struct RowKey {
  BytesView packed;
  WordsView words;  // Each field's value; for a range, its low end.
  int prefix_length = 0;
};

class Result {
 public:
  static Result* Make(const RowKey& key, ActionIndex action, WordsView arguments, Version born,
                      bool has_direct);
  ~Result();
  static void* operator new(size_t size, size_t trailer) { return ::operator new(size + trailer); }
  static void operator delete(void* memory) { ::operator delete(memory); }
  // Deletes a result and all the older ones.
  static void DeleteChain(Result* newest);

  // The result of a chain that a reader sees, or null. The chain may be null too.
  static const Result* At(const Result* chain, Version version) {
    while (chain != nullptr && chain->born_ > version) {
      chain = chain->older_.load(std::memory_order_acquire);
    }
    return chain != nullptr && version < chain->died() ? chain : nullptr;
  }

  ActionIndex action() const { return action_; }
  const uint64_t* arguments() const { return words() + key_words_; }
  size_t argument_words() const { return argument_words_; }
  const Direct* direct() const {
    return has_direct_ ? std::launder(reinterpret_cast<const Direct*>(behind_words())) : nullptr;
  }
  RowKey key() const {
    return {{behind_words() + (has_direct_ ? sizeof(Direct) : 0), packed_bytes_},
            {words(), key_words_},
            prefix_length_};
  }
  Version born() const { return born_; }
  // The first version without it. Publishing that version orders the store before this load.
  Version died() const { return died_.load(std::memory_order_relaxed); }

  // The rest belongs to the writer.

  void Kill(Version version) { died_.store(version, std::memory_order_relaxed); }
  // It must have been made for one. Call it before readers can reach this.
  void Attach(Direct given);
  Result* older() const { return older_.load(); }
  // Before readers can reach this, it may be put in front of a chain. Later the chain may only be
  // cut off, with null.
  void ChainTo(Result* chain) { older_.store(chain, std::memory_order_release); }

 private:
  Result() = default;
  const uint64_t* words() const { return reinterpret_cast<const uint64_t*>(this + 1); }
  const char* behind_words() const {
    return reinterpret_cast<const char*>(arguments() + argument_words_);
  }

  std::atomic<Result*> older_ = nullptr;
  uint32_t argument_words_ = 0;
  uint32_t packed_bytes_ : 31 = 0;
  uint32_t has_direct_ : 1 = 0;
  Version born_{};
  std::atomic<Version> died_ = kNever;
  uint32_t key_words_ = 0;
  uint16_t prefix_length_ = 0;
  ActionIndex action_ = kNoAction;
};

}  // namespace interlock::tables
