// What a transaction changes, for a backend to judge without knowing the State.
#pragma once

#include <functional>
#include <optional>
#include <span>

#include "model/base/status.h"
#include "model/intent/entity.h"

namespace interlock {

class State;
struct Change;

// The entities at one revision. The state must outlive it.
class IntentView {
 public:
  explicit IntentView(const State& state) : state_(state) {}

  std::optional<Entity> Find(BytesView id) const;
  // Automatic ones too.
  void ForEachGroup(ProfileIndex profile, const std::function<void(const Group&)>& visit) const;
  void ForEachEntry(TableIndex table, const std::function<void(const Entry&)>& visit) const;

 private:
  const State& state_;
};

// The arguments must outlive it.
class IntentChanges {
 public:
  IntentChanges(const State& before, const State& after, std::span<const Change> changes);

  const Program& program() const { return program_; }
  const IntentView& before() const { return before_; }
  const IntentView& after() const { return after_; }

  // Visits each entity that is inserted or modified, until an error. That error gets the position
  // of its change through InUpdate().
  Status ForEachWritten(const std::function<Status(const Entity& entity)>& visit) const;

 private:
  const Program& program_;
  IntentView before_;
  IntentView after_;
  const Change* changes_;
  size_t size_;
};

// Refuses changes that the device could not carry out together. It may be asked many times.
using ChangesRule = std::function<Status(const IntentChanges& changes)>;

// The id of the member or group that an entry names, which is automatic for an action list.
std::optional<EntityId> TargetIdOf(const Program& program, const Entry& entry);

}  // namespace interlock
