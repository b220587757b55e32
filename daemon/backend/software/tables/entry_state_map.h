// Finds a new row the state and the cells that its entry has already. It belongs to the writer.
//
// An entry's state lasts for as long as one of its rows has joined and not left, and then until
// OnApplied(). So it survives a move, a rollback, and a repair that deletes before it inserts.
#pragma once

#include <span>

#include <absl/container/flat_hash_map.h>
#include <absl/container/node_hash_map.h>

#include "daemon/backend/software/tables/row_state.h"
#include "model/device/plan.h"

namespace interlock::tables {

// Gives `direct` the cells of a call. It takes those of `known` that have the right stamp.
void AddCells(const Program& program, const Call& call, std::span<const Stamp> stamps,
              std::span<const std::shared_ptr<Cell>> known, Direct& direct);

class EntryStateMap {
 public:
  // What the write's new row has. `previous` is of the row that it replaces, if that is a whole
  // entry.
  Direct Join(const Program& program, const Write& write, const Direct* previous);
  // Takes what Join() gave, and the row's key.
  void Leave(BytesView key, const Direct& row);
  // The entry's first row gets this state, if it comes before OnApplied().
  void Inherit(const Bytes& entry, std::shared_ptr<RowState> state) {
    removed_[entry] = {std::move(state)};
  }
  void OnApplied() {
    if (!removed_.empty()) removed_ = {};
  }

  // Of the entry's newest row. Null if it has none, or is one keyed row, which needs no shared
  // state.
  const Direct* Find(BytesView entry) const;

 private:
  struct EntryState {
    size_t rows = 0;
    Direct newest;
  };

  absl::node_hash_map<Bytes, EntryState> entry_states_;
  absl::flat_hash_map<Bytes, Direct> removed_;  // Each has the cells of all the rows that left.
  uint64_t meter_settings_ = 0;
};

}  // namespace interlock::tables
