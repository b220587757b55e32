// Carries the values that packets have written in entries through a restart.
//
// A checkpoint holds each entry whose live values differ from the journal's, with its stamps. A
// value comes back only where the stamp still stands, so it never undoes a later write of the
// controller. Any thread may use it, but one at a time calls Save().
#pragma once

#include <optional>
#include <vector>

#include "model/base/mutex.h"
#include "model/device/live_entries.h"
#include "model/intent/state.h"
#include "store/snapshot_store.h"

namespace interlock {

// The same state, with the device's live values as the entries' arguments.
State WithLiveValues(State state, LiveEntries* live);

class Checkpoints {
 public:
  // `live` may be null.
  Checkpoints(store::SnapshotStore& store, LiveEntries* live) : store_(store), live_(live) {}

  // Reads the checkpoint. It comes before the other calls, and again at a takeover.
  Status Load(const State& state);
  // Puts it on the device, unless an earlier call has. The device must have the state's rows.
  void Restore(const State& state);
  // Does nothing before Restore(), nor if no value has changed.
  Status Save(const State& state);

 private:
  store::SnapshotStore& store_;
  LiveEntries* const live_;

  std::optional<size_t> saved_hash_;

  Mutex loaded_mutex_;
  std::vector<Entry> loaded_ IL_GUARDED_BY(loaded_mutex_);
  Revision loaded_program_ IL_GUARDED_BY(loaded_mutex_) = 0;
  bool restored_ IL_GUARDED_BY(loaded_mutex_) = false;
};

}  // namespace interlock
