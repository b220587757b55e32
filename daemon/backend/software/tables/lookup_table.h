// One device table as packets see it: the index that suits its key, and its default.
//
// The const methods but Live() are for any pinned reader, and the rest for the one writer.
#pragma once

#include <atomic>
#include <memory>

#include "daemon/backend/software/tables/index.h"

namespace interlock::tables {

class LookupTable {
 public:
  // `shape` must outlive it. It needs a default before its first reader.
  LookupTable(const TableShape& shape, Versions& versions);
  ~LookupTable() { Result::DeleteChain(default_.load()); }

  // The best row for a key in the form of words.h, or null for a miss.
  const Result* Lookup(const uint64_t* key, Version version) const {
    return index_->Lookup(key, version);
  }
  // As in Index.
  void LookupAll(WordsView keys, Version version, std::span<const Result*> found) const {
    index_->LookupAll(keys, version, found);
  }
  std::span<const std::atomic<uint64_t>> compared() const { return index_->compared(); }
  // Its rows, with the dead ones and the defaults.
  size_t results() const { return results_.load(std::memory_order_relaxed); }
  // Only a large table gains from it.
  bool worth_prefetching() const { return results() > kCachedRows; }
  // As in Index, for up to kPrefetchKeys, and with their entries' cells.
  void Prefetch(WordsView keys) const;
  const Result& Default(Version version) const {
    return *Result::At(default_.load(std::memory_order_acquire), version);
  }

  // The row under this very key after all writes so far, or null.
  Result* Live(const RowKey& key) const;
  // Takes the result. Any other under the same key must be dead.
  void Add(Result* result, uint64_t insert_order);
  // Gives up a result that no reader can see. Results must leave in the order of their death.
  // `newer` is the one that chains to it, or null.
  void Remove(const Result* result, Result* newer);

 private:
  static constexpr size_t kCachedRows = 4096;

  std::unique_ptr<Index> index_;
  const bool has_direct_;
  std::atomic<Result*> default_ = nullptr;
  alignas(64) std::atomic<size_t> results_ = 0;  // Apart from what each lookup reads.
};

}  // namespace interlock::tables
