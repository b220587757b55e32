// Makes a table's index behave as a TCAM, hash or direct memory does. It belongs to the writer.
//
// In a TCAM every row is in the index with a rank from its address, so the lowest matching address
// wins whatever the priorities say. The other two refuse a row outside its own places, so finding a
// key in the index is finding it there; of a row and its copy only one is in the index, and
// the other waits here to take its place.
#pragma once

#include <map>
#include <optional>

#include <absl/container/flat_hash_map.h>

#include "daemon/backend/software/tables/result.h"
#include "model/base/status.h"
#include "model/device/plan.h"

namespace interlock::tables {

// The shape that a table's index has.
TableShape IndexShape(const DeviceTable& table);
// A row's packed key, from the one that its result has.
BytesView RowKeyOf(const DeviceTable& table, const Result& result);
// Of a row in an addressed memory.
uint32_t AddressOf(const DeviceTable& table, const Result& row);
// The row's address, if its table has a hit index; `hit` is null for a miss.
inline std::optional<uint32_t> HitIndexOf(const DeviceTable& table, const Result* hit) {
  return table.hit_index && hit != nullptr ? std::optional(AddressOf(table, *hit)) : std::nullopt;
}

class AddressedRows {
 public:
  // `table` must outlive it.
  explicit AddressedRows(const DeviceTable& table) : table_(table) {}

  // Refuses a write to a wrong or taken address, or to one that holds another row.
  Status Check(const Write& write) const;
  // The key under which a row goes to the index.
  Bytes IndexKey(BytesView key, uint32_t address) const;
  // For a delete of a row in the index: the modify that puts a waiting copy in its place, if any.
  std::optional<Write> Replacement(const Write& write) const;
  // Call it once the write has taken effect. A row that is not `in_index` waits.
  void Record(const Write& write, bool in_index);

 private:
  bool MayStandAt(BytesView key, uint32_t address) const;

  const DeviceTable& table_;
  absl::flat_hash_map<uint32_t, Bytes> keys_;          // By address.
  std::map<std::pair<Bytes, uint32_t>, Row> waiting_;  // By key and address.
};

}  // namespace interlock::tables
