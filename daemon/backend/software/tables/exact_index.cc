// Rows whose fields are all exact: a hash table with one chain of results for each key.

#include "daemon/backend/software/tables/hash_slots.h"
#include "daemon/backend/software/tables/index.h"

namespace interlock::tables {
namespace {

class ExactIndex final : public Index {
 public:
  ExactIndex(const TableShape& shape, Versions& versions)
      : Index(shape), words_(WordCount(shape.key)), chains_(versions) {}
  ~ExactIndex() override { chains_.ForEach(Result::DeleteChain); }

  const Result* Lookup(const uint64_t* key, Version version) const override {
    return Result::At(Chain(key), version);
  }

  void Prefetch(WordsView keys, std::span<const Result*> found) const override {
    for (const uint64_t& key : keys) chains_.Prefetch(HashWords(&key, 1));
    for (size_t i = 0; i < keys.size(); ++i) {
      found[i] = chains_.Find(HashWords(&keys[i], 1), [](const Result&) { return true; });
      PrefetchLines(found[i]);
    }
  }

  Result* Newest(const RowKey& key) const override { return Chain(key.words.data()); }

  void Add(Result* result, uint64_t /*insert_order*/) override {
    CompareAllBits();
    Result* chain = Newest(result->key());
    result->ChainTo(chain);
    if (chain == nullptr) {
      chains_.Insert(Hash(*result), result);
    } else {
      chains_.Replace(Hash(*result), chain, result);
    }
  }

  void Remove(const Result* result) override { chains_.Erase(Hash(*result), result); }

 private:
  uint64_t Hash(const Result& result) const { return HashWords(result.key().words.data(), words_); }

  Result* Chain(const uint64_t* key) const {
    return chains_.Find(HashWords(key, words_), [&](const Result& chain) {
      return SameWords(chain.key().words.data(), key, words_);
    });
  }

  const size_t words_;
  HashSlots<Result> chains_;
};

}  // namespace

std::unique_ptr<Index> MakeExactIndex(const TableShape& shape, Versions& versions) {
  return std::make_unique<ExactIndex>(shape, versions);
}

}  // namespace interlock::tables
