// The transaction whose undo failed, until the device has been repaired.
//
// A repair must go back through its steps, since one may have taken the slots that an earlier one
// freed. Its event is aborted, so the store keeps a copy for a repair that comes after a restart.
#pragma once

#include <optional>

#include "model/journal/event.h"
#include "model/plan/planner.h"
#include "model/plan/repair/resume.h"
#include "store/settings.h"

namespace interlock {

class PendingRollback {
 public:
  explicit PendingRollback(store::Settings& settings) : settings_(settings) {}

  void Remember(const Planned& planned);
  // Stores what is remembered. It must come before the abort.
  Status Save();
  // Takes up what is stored, under the state's program.
  Status Load(const State& state);
  Status Forget();
  // Drops what is remembered, and leaves the store alone: another leader may have dealt with it.
  void Reset();

  // The undo, as steps that end at `state`; null if there is none that does.
  EarlierSteps UndoTo(const State& state) const;

 private:
  store::Settings& settings_;
  std::optional<Event> event_;
  bool stored_ = false;
};

}  // namespace interlock
