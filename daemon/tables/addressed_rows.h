// Makes a table's index behave as a TCAM, hash or direct memory does. It belongs to the writer.
//
// In a TCAM every row is in the index with a rank from its address, so the lowest matching address
// wins whatever the priorities say. The other two refuse a row outside its own places, so finding a
// key in the index is finding it there; a row and its copy are then one item of the index.
#pragma once

#include <memory>

#include <absl/container/flat_hash_map.h>

#include "daemon/tables/result.h"
#include "model/base/status.h"
#include "model/plan/plan.h"

namespace interlock::tables {

// The shape that a table's index has.
TableShape IndexShape(const DeviceTable& table);
// A row's packed key, from the one that its result has.
BytesView RowKeyOf(const DeviceTable& table, const Result& result);

class AddressedRows {
 public:
  // `table` must outlive it.
  explicit AddressedRows(const DeviceTable& table) : table_(table) {}

  // Refuses a write to a wrong or taken address, or to one that holds another row.
  Status Check(const Write& write) const;
  // The key under which the write goes to the index; empty if a twin makes it none of its business.
  Bytes IndexKey(const Write& write) const;
  // Call it once the index has taken the write.
  void Record(const Write& write, std::shared_ptr<RowState> state);

  // What the rows of an entry share; null if it has none, or they have no state.
  std::shared_ptr<RowState> StateOf(BytesView entry) const;

 private:
  struct Family {
    size_t rows = 0;
    std::shared_ptr<RowState> state;
  };

  bool MayStandAt(BytesView key, uint32_t address) const;

  const DeviceTable& table_;
  absl::flat_hash_map<uint32_t, Bytes> keys_;    // By address.
  absl::flat_hash_map<Bytes, Family> families_;  // By Write::Entry().
};

}  // namespace interlock::tables
