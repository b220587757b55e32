#include "daemon/backend/software/tables/lookup_table.h"

#include <array>

namespace interlock::tables {
namespace {

std::unique_ptr<Index> MakeIndex(const TableShape& shape, Versions& versions) {
  if (shape.prioritised) return MakePriorityIndex(shape, versions);
  for (size_t i = 0; i < shape.key.size(); ++i) {
    if (shape.key[i].kind == MatchKind::kLpm) return MakePrefixIndex(shape, i, versions);
  }
  return MakeExactIndex(shape, versions);
}

}  // namespace

LookupTable::LookupTable(const TableShape& shape, Versions& versions)
    : index_(MakeIndex(shape, versions)), has_direct_(HasDirect(shape, false)) {}

void LookupTable::Prefetch(WordsView keys) const {
  std::array<const Result*, kPrefetchKeys> found{};
  index_->Prefetch(keys, found);
  if (!has_direct_) return;
  for (const Result* row : found) {
    if (row == nullptr) continue;
    __builtin_prefetch(row->direct()->state.get(), 1);
    for (const std::shared_ptr<Cell>& cell : row->direct()->cells)
      __builtin_prefetch(cell.get(), 1);
  }
}

Result* LookupTable::Live(const RowKey& key) const {
  Result* newest = key.packed.empty() ? default_.load() : index_->Newest(key);
  return newest != nullptr && newest->died() == kNever ? newest : nullptr;
}

void LookupTable::Add(Result* result, uint64_t insert_order) {
  results_.store(results_.load(std::memory_order_relaxed) + 1, std::memory_order_relaxed);
  if (!result->key().packed.empty()) return index_->Add(result, insert_order);
  result->ChainTo(default_.load());
  default_.store(result, std::memory_order_release);
}

void LookupTable::Remove(const Result* result, Result* newer) {
  results_.store(results_.load(std::memory_order_relaxed) - 1, std::memory_order_relaxed);
  newer != nullptr ? newer->ChainTo(nullptr) : index_->Remove(result);
}

}  // namespace interlock::tables
