// The buckets of hash memories that no search needs to enter, over a series of edits.
//
// Each of them is full, and all the buckets of each of its rows are among them too, so no chain of
// moves leads out. That holds in the last state that Learn() saw, and until one of the rows leaves.
#pragma once

#include <optional>

#include <absl/container/flat_hash_map.h>
#include <absl/container/flat_hash_set.h>

#include "model/intent/state.h"

namespace interlock {

class FullBuckets {
 public:
  bool Contains(const DeviceTable& table, Address bucket) const;

  // The buckets that searches have visited, whether or not they failed.
  size_t visited() const { return visited_; }
  void NoteSuccess(size_t visited) { visited_ += visited; }
  // A search for the key has visited so many buckets and failed, in an edit that may be given up.
  void NoteFailure(const DeviceTable& table, BytesView key, size_t visited);
  // Adds the buckets that the last failed key can reach in the state, if all of them are full. In
  // sum, this visits no more buckets than the failed searches have.
  void Learn(const State& state);
  // Must be told of each row that leaves its address.
  void NoteFreed(uint16_t table_code, Address address);

 private:
  // The addresses in those buckets, by DeviceTable::code().
  absl::flat_hash_map<uint16_t, absl::flat_hash_set<Address>> tables_;
  const DeviceTable* failed_table_ = nullptr;
  Bytes failed_key_;
  size_t visited_ = 0;
  size_t budget_ = 0;        // The buckets that Learn() may visit.
  size_t least_budget_ = 0;  // Twice what the last attempt had, if that was too little.
};

}  // namespace interlock
