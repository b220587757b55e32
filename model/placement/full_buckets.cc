#include "model/placement/full_buckets.h"

#include <utility>
#include <vector>

#include "model/program/memory.h"

namespace interlock {

bool FullBuckets::Contains(const DeviceTable& table, Address bucket) const {
  const auto known = tables_.find(table.code());
  return known != tables_.end() && known->second.contains(bucket);
}

void FullBuckets::NoteFailure(const DeviceTable& table, BytesView key, size_t visited) {
  failed_table_ = &table;
  failed_key_ = key;
  visited_ += visited;
  budget_ += visited;
}

void FullBuckets::Learn(const State& state) {
  const DeviceTable* table = std::exchange(failed_table_, nullptr);
  if (table == nullptr || budget_ < least_budget_) return;
  std::vector<Address> reached;
  absl::flat_hash_set<Address> seen;
  const auto reach = [&](BytesView key) {
    for (int way = 0; way < table->memory.ways; ++way) {
      const Address bucket = BucketAddress(*table, key, way);
      if (!Contains(*table, bucket) && seen.insert(bucket).second) reached.push_back(bucket);
    }
  };
  reach(failed_key_);
  least_budget_ = 0;
  for (size_t i = 0; i < reached.size(); ++i, --budget_) {
    if (budget_ == 0) {
      least_budget_ = 2 * i;
      return;
    }
    for (int row = 0; row < table->memory.bucket; ++row) {
      const auto record = state.entities().Find(AddressRecordId(*table, reached[i] + row));
      if (!record) return;
      reach(RowRef::Decode(*record).key);
    }
  }
  auto& known = tables_[table->code()];
  for (const Address bucket : reached) {
    for (int row = 0; row < table->memory.bucket; ++row) known.insert(bucket + row);
  }
}

void FullBuckets::NoteFreed(uint16_t table_code, Address address) {
  const auto known = tables_.find(table_code);
  if (known != tables_.end() && known->second.contains(address)) tables_.erase(known);
}

}  // namespace interlock
