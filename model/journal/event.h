// A committed transaction, as the journal holds it and as its sender is answered.
#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "model/base/status.h"
#include "model/device/plan.h"
#include "model/intent/hit_index/pending.h"
#include "model/intent/state.h"

namespace interlock {

// What becomes of a check's packet in one state.
struct CheckOutcome {
  bool holds = false;
  std::string outcome;             // One sentence.
  std::vector<std::string> story;  // Of a trace that breaks the check, if there is one.
};

// Each outcome is absent where the check is.
struct CheckReport {
  std::string name;
  std::optional<CheckOutcome> before;
  std::optional<CheckOutcome> after;
};

struct Answer {
  std::shared_ptr<const Program> program;  // The one that `plan` refers to.
  Revision revision = 0;                   // For a dry run, the one that it was planned on.
  size_t updates = 0;
  std::vector<Picked> names;
  std::vector<std::string> warnings;
  size_t writes = 0;
  size_t moves = 0;
  std::optional<Plan> plan;   // With `dry_run` or `explain`.
  std::vector<Grant> grants;  // By rising update.
  // If the transaction waits for moves, and so has changed no intent yet. A dry run has the moves
  // that would be offered, and no `pending`.
  std::optional<PendingId> pending;
  std::vector<MoveRequest> offered;
  // Of a continue_on_error transaction, by rising update. The journal does not keep them.
  std::vector<std::pair<size_t, Status>> refusals;
  // Of ApplyState and Revert: the changes that a controller would notice, counted by their Op, and
  // listed if there is a `plan`. Nor does it keep these.
  std::optional<std::map<Op, size_t>> changed;
  std::vector<Change> changes;
  std::optional<std::vector<CheckReport>> checks;  // With `reports_checks`, by name.
  // The transaction's own change, while it waits to be confirmed. The state keeps this.
  std::optional<Unconfirmed> unconfirmed;
  // Of a dry run: the reservations that it makes, changes or ends, and the state that it would make
  // if there are any.
  std::vector<Change> reservations;
  std::shared_ptr<const State> state_after;
};

// An event holds the net change with every choice made for it, so replay decides nothing.
struct Event {
  std::shared_ptr<const Program> program;  // The one that `changes` refer to.
  Revision revision = 0;
  int64_t unix_time_us = 0;
  // The event loads `program`: it starts from no entities, and `changes` adds those that stay.
  bool loads_program = false;
  Revision program_revision = 0;  // Of the event that loaded `program`.
  std::vector<Change> changes;    // To be applied in order.
  std::string request_id;
  uint64_t fingerprint = 0;         // Of that request; 0 in the events of releases that kept none.
  std::optional<Answer> answer;     // Kept for a repeat of `request_id`, and if it was pending.
  std::vector<size_t> step_starts;  // The positions among `changes` of all steps but the first.
  std::string author;               // Empty if the sender had no name, or was the daemon itself.
};

// The changes of each step, in order.
std::vector<std::span<const Change>> StepsOf(const Event& event);

// The encodings leave the program out; it is stored once, beside the event that loads it.
// `changes` is any that AppendChange() has encoded, which go before the event's own.
Bytes EncodeEvent(const Event& event, Bytes changes = {});
// Adds a change to an encoded event. Bytes that hold changes alone are an event too.
void AppendChange(Bytes& event, BytesView id, std::optional<BytesView> before,
                  std::optional<BytesView> after);
using ProgramSource = std::function<StatusOr<std::shared_ptr<const Program>>(Revision loaded_at)>;
StatusOr<Event> DecodeEvent(BytesView bytes, const ProgramSource& programs);
// What is left of an encoded event if it only has to answer a repeat of its request, without a plan
// or moves. It decodes under any program. Nothing is left of one that has no request id.
std::optional<Bytes> SummarizeEvent(BytesView bytes);

Bytes EncodeProgramFiles(const ProgramFiles& files);
StatusOr<ProgramFiles> DecodeProgramFiles(BytesView bytes);

}  // namespace interlock
