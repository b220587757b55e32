// A structure that finds the best row for a key. It owns the results in it, dead ones too.
//
// Lookup() is for any pinned reader, and the rest for the one writer. No change hides a result from
// a reader whose version has it, even for a moment.
#pragma once

#include <atomic>
#include <cstdint>
#include <memory>
#include <vector>

#include "daemon/backend/software/tables/result.h"

namespace interlock::tables {

inline constexpr size_t kPrefetchKeys = 32;  // At a time.

// A node's links and a result's words follow their header, mostly in the next cache line.
inline void PrefetchLines(const void* object) {
  __builtin_prefetch(object);
  if (object != nullptr) __builtin_prefetch(static_cast<const char*>(object) + 64);
}

class Index {
 public:
  explicit Index(const TableShape& shape) : compared_(WordCount(shape.key)) {}
  Index(const Index&) = delete;
  Index& operator=(const Index&) = delete;
  virtual ~Index() = default;

  virtual const Result* Lookup(const uint64_t* key, Version version) const = 0;

  // For keys of one word. Brings what their lookups will read into the cache, all keys one step at
  // a time, so that the misses overlap. It may put a guess at each result into `found`.
  virtual void Prefetch(WordsView /*keys*/, std::span<const Result*> /*found*/) const {}
  // Lookup() for up to kPrefetchKeys of them. `found` must start as nulls.
  virtual void LookupAll(WordsView keys, Version version, std::span<const Result*> found) const {
    Prefetch(keys, found);
    for (size_t i = 0; i < keys.size(); ++i) found[i] = Lookup(&keys[i], version);
  }

  // A mask for each word of a key. It has at least the bits that matter at any pinned version.
  std::span<const std::atomic<uint64_t>> compared() const { return compared_; }

  // The last result added under this very key, which may be dead; or null.
  virtual Result* Newest(const RowKey& key) const = 0;
  // Any other result under the same key must be dead.
  virtual void Add(Result* result, uint64_t insert_order) = 0;
  // Gives up a dead result that no reader can see, and that is alone in its chain.
  virtual void Remove(const Result* result) = 0;

 protected:
  // It stores only a change, since packets read the mask all the time.
  void SetCompared(size_t word, uint64_t mask) {
    if (compared_[word].load(std::memory_order_relaxed) != mask) compared_[word].store(mask);
  }
  void CompareAllBits() {
    for (size_t word = 0; word < compared_.size(); ++word) SetCompared(word, ~uint64_t{0});
  }

 private:
  std::vector<std::atomic<uint64_t>> compared_;
};

// Each has a file of its own. `shape` must outlive the index, and `field` is its lpm field.
std::unique_ptr<Index> MakeExactIndex(const TableShape& shape, Versions& versions);
std::unique_ptr<Index> MakePrefixIndex(const TableShape& shape, size_t field, Versions& versions);
std::unique_ptr<Index> MakePriorityIndex(const TableShape& shape, Versions& versions);

}  // namespace interlock::tables
