// The records of a change that is undone unless it is confirmed in time.
//
// One record tells of the last such change, and stays after its wait has ended. During the wait,
// each entity that it changed has an undo record, with the update that would bring back what the
// entity was. All of them are state, so whatever carries the intent carries them too.
#pragma once

#include <optional>
#include <span>

#include "model/intent/state.h"

namespace interlock {

struct Confirmation {
  // The numbers are part of the store's format. An expired change was undone at its deadline.
  enum class Phase : uint8_t { kWaiting, kConfirmed, kUndone, kExpired };

  Unconfirmed change;
  Phase phase = Phase::kWaiting;
  Revision ended_at = 0;  // The revision that confirmed or undid it.
};

EntityId ConfirmationId();
Bytes EncodeConfirmation(const Confirmation& confirmation);
std::optional<Confirmation> LastConfirmation(const State& state);
// What an event's changes leave in that record, if they touch it.
std::optional<Confirmation> ConfirmationIn(std::span<const Change> changes);
std::optional<Unconfirmed> WaitingChange(const State& state);

// Given the start of some entities' ids, it gives the start of the ids of their undo records.
EntityId UndoIdOf(BytesView entity);
inline BytesView EntityOfUndo(BytesView undo_id) { return undo_id.substr(kIdPrefixBytes); }

// For messages: "revision 5 was not confirmed in time, and revision 6 undid it".
std::string Describe(const Confirmation& confirmation);
// The refusal of something that cannot be done during the wait, with its cure.
Status RefuseWhileWaiting(const Unconfirmed& change, std::string_view cause);

}  // namespace interlock
