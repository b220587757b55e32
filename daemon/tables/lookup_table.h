// One device table as packets see it: the index that suits its key, and its default.
//
// Lookup() and Default() are for any pinned reader, and the rest for the one writer.
#pragma once

#include <atomic>
#include <memory>

#include "daemon/tables/index.h"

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
  const Result& Default(Version version) const {
    return *Result::At(default_.load(std::memory_order_acquire), version);
  }

  // The row under this very key after all writes so far, or null.
  Result* Live(const RowKey& key) const;
  // Takes the result. Any other under the same key must be dead.
  void Add(Result* result, uint64_t arrival);
  // Gives up a result that no reader can see. Results must leave in the order of their death.
  void Remove(Result* result);

 private:
  std::unique_ptr<Index> index_;
  std::atomic<Result*> default_ = nullptr;
};

}  // namespace interlock::tables
