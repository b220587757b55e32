#include "model/intent/confirmation.h"

#include "model/intent/record_parts.h"
#include "model/schema/journal/journal.pb.h"

namespace interlock {
namespace {

Confirmation DecodeConfirmation(BytesView record) {
  const auto message = ParseRecord<journal::Confirmation>(record);
  return {.change = {message.revision(), message.deadline_us()},
          .phase = static_cast<Confirmation::Phase>(message.phase()),
          .ended_at = message.ended_at()};
}

}  // namespace

EntityId ConfirmationId() { return IdPrefix(RecordKind::kConfirmation, 0); }

Bytes EncodeConfirmation(const Confirmation& confirmation) {
  journal::Confirmation message;
  message.set_phase(Raw(confirmation.phase));
  message.set_revision(confirmation.change.revision);
  message.set_deadline_us(confirmation.change.deadline_us);
  message.set_ended_at(confirmation.ended_at);
  return message.SerializeAsString();
}

std::optional<Confirmation> LastConfirmation(const State& state) {
  const auto record = state.entities().Find(ConfirmationId());
  return record ? std::optional(DecodeConfirmation(*record)) : std::nullopt;
}

// The planner makes that change the last of all.
std::optional<Confirmation> ConfirmationIn(std::span<const Change> changes) {
  if (changes.empty() || changes.back().id != ConfirmationId()) return std::nullopt;
  return DecodeConfirmation(changes.back().after.value());
}

std::optional<Unconfirmed> WaitingChange(const State& state) {
  const std::optional<Confirmation> last = LastConfirmation(state);
  if (!last || last->phase != Confirmation::Phase::kWaiting) return std::nullopt;
  return last->change;
}

EntityId UndoIdOf(BytesView entity) { return IdPrefix(RecordKind::kUndo, 0).append(entity); }

std::string Describe(const Confirmation& confirmation) {
  const Revision revision = confirmation.change.revision;
  switch (confirmation.phase) {
    case Confirmation::Phase::kWaiting:
      return fmt::format("revision {} waits to be confirmed", revision);
    case Confirmation::Phase::kConfirmed:
      return fmt::format("revision {} was confirmed by revision {}", revision,
                         confirmation.ended_at);
    case Confirmation::Phase::kUndone:
      return fmt::format("revision {} was undone on request, by revision {}", revision,
                         confirmation.ended_at);
    default:
      return fmt::format("revision {} was not confirmed in time, and revision {} undid it",
                         revision, confirmation.ended_at);
  }
}

Status RefuseWhileWaiting(const Unconfirmed& change, std::string_view cause) {
  return FailedPrecondition(
      "{}, and {}; first confirm or undo it, with `interlock confirm [--undo]` or POST /v1/confirm",
      Describe(Confirmation{change}), cause);
}

}  // namespace interlock
