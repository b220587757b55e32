// What a lookup finds: one row, as it stood from one version until another.
//
// Its key, action and arguments never change. A modify makes a new result that chains to the older
// one, for the readers that are still pinned there. The key's words, the arguments and the packed
// key follow the object in the same allocation.
#pragma once

#include <atomic>
#include <cstdint>
#include <memory>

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
  static Result* Make(const RowKey& key, ActionIndex action, WordsView arguments, Version born);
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
  const Direct* direct() const { return direct_.get(); }
  RowKey key() const {
    return {{reinterpret_cast<const char*>(arguments() + argument_words_), packed_bytes_},
            {words(), key_words_},
            prefix_length_};
  }
  Version born() const { return born_; }
  // The first version without it. Publishing that version orders the store before this load.
  Version died() const { return died_.load(std::memory_order_relaxed); }

  // The rest belongs to the writer.

  void Kill(Version version) { died_.store(version, std::memory_order_relaxed); }
  // Call it before readers can reach this.
  void Attach(Direct direct) { direct_ = std::make_unique<Direct>(std::move(direct)); }
  // Becomes the newest of a chain, which may be null. Call it before readers can reach this.
  void ChainTo(Result* chain);
  // Leaves the end of its chain. Returns false if it is the whole chain.
  bool Unchain();

 private:
  Result() = default;
  const uint64_t* words() const { return reinterpret_cast<const uint64_t*>(this + 1); }

  // What a lookup reads comes last, next to the words.
  Result* newer_ = nullptr;
  std::atomic<Result*> older_ = nullptr;
  std::unique_ptr<const Direct> direct_;
  uint32_t argument_words_ = 0;
  uint32_t packed_bytes_ = 0;
  Version born_{};
  std::atomic<Version> died_ = kNever;
  uint32_t key_words_ = 0;
  uint16_t prefix_length_ = 0;
  ActionIndex action_ = kNoAction;
};

}  // namespace interlock::tables
