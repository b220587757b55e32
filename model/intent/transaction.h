// A transaction as the front ends hand it in: names resolved, values packed, rules unchecked.
#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "model/base/status.h"
#include "model/intent/entity.h"

namespace interlock {

using Revision = uint64_t;

// The numbers are part of the store's format.
enum class Op : uint8_t { kInsert, kModify, kUpsert, kDelete, kPatch, kReserve, kCommit, kForget };

enum class MoveId : uint64_t {};
enum class PendingId : uint64_t {};

// A place in an update that holds a `$name`. Until the planner fills it, the entity has a zero
// or an empty string there.
struct Placeholder {
  enum class Place : uint8_t {
    kId,           // A member's or a group's own id.
    kKeyField,     // Field `position` of an entry's key, which is exact or optional.
    kParam,        // Argument `position` of an entry's or a member's action.
    kTarget,       // The member or group that an entry names.
    kGroupMember,  // Member `position` of a group.
    kHitIndex,     // An entry's own hit index, which defines the name.
  };

  std::string name;  // Without the `$`.
  Place place = Place::kId;
  size_t position = 0;
  // Which action of a one-shot list a parameter belongs to. In a key field, 0 stands for all the
  // hit indexes of the name's entry, and 1 for the first alone, and so on.
  size_t item = 0;
};

// One value of a patch. It stays text, since only the planner knows the action that it is for.
struct Assignment {
  std::string name;
  bool is_register = false;
  std::string value;
};

struct Update {
  Op op = Op::kInsert;
  // A delete looks at the id alone. What is marked "Chosen" is left out, unless the daemon's own
  // update wants it back. A commit or a forget has an Entry: without a target, a commit takes the
  // reserved one; with one, it has the reservation's table, and either its key or an empty one.
  Entity entity;
  std::vector<Placeholder> placeholders;
  // Where an entry's rows are to stand: the one address of the explicit policy, or those that a new
  // entry had before under the pinned or negotiate policy. The follow policy ignores them.
  std::vector<Address> addresses;
  ReservationId reservation{};  // Of a commit or a forget. A reserve gets it if it is free.
  int64_t ttl_us = 0;           // Of a reserve; 0 for none.
  // Of a patch. Its entity may name an action, without arguments, which must then be the present
  // one.
  std::vector<Assignment> patch;
  // A patch takes these from its entry if it has them. With the flag it takes their absence too.
  bool clears_meter = false;
  bool clears_metadata = false;
};

enum class Mode : uint8_t { kHitless, kAtomic, kAny };

class State;

// Work other than making the updates as they stand. Only ApplyState, Approve and Learn have
// updates.
//
// The updates are upserts and reserves that describe all intent; see model/plan/derive/diff.h.
struct ApplyState {
  bool merge = false;         // What they do not name stays.
  bool lists_checks = false;  // Otherwise the checks stay, since the sender may know of none.
  // If there are any, only these tables are made equal; see model/plan/derive/scope.h.
  std::vector<TableIndex> tables;
  std::optional<size_t> max_deletes;  // A change that would delete more is refused.
};
struct Revert {
  std::shared_ptr<const State> past;
};
struct Approve {
  MoveId move{};
};
struct Deny {
  MoveId move{};
};
// These two end the wait of an unconfirmed change, which must be that of `revision` if it is given.
struct Confirm {
  std::optional<Revision> revision;
};
struct Undo {
  std::optional<Revision> revision;
};
// The rest are the daemon's; see model/plan/derive/timeouts.h.
struct Resume {
  PendingId pending{};
};
struct GiveUp {
  PendingId pending{};
  Status cause;
};
struct Expire {};
struct Learn {};
using Command = std::variant<std::monostate, ApplyState, Revert, Approve, Deny, Resume, GiveUp,
                             Expire, Learn, Confirm, Undo>;

// Is told all the memory that a plan needs beyond a row for each update, before the plan takes it.
// Once it has returned an error it does so for any number, and the plan is refused with that error.
using MemoryHold = std::function<Status(size_t bytes)>;

// Refuses an update that the device could not carry out. It may be asked many times.
using DeviceRule = std::function<Status(Op op, const Entity& entity)>;

struct Transaction {
  std::shared_ptr<const Program> program;  // The one that the positions refer to.
  std::vector<Update> updates;
  Mode mode = Mode::kHitless;
  bool dry_run = false;
  bool explain = false;
  std::optional<Revision> if_revision;
  std::string request_id;    // Empty: none.
  uint64_t fingerprint = 0;  // Of the request that has `request_id`; a repeat must have the same.
  // Why the front end could not make sense of the request. It is the answer unless the request is a
  // repeat, which may name a reservation, a revision or a table that has gone since. If it is about
  // some of the updates, each of those is a note without a name, and the answer has the errors of
  // the others too.
  Status unreadable;
  Command command;
  // The updates that fail are left out, and the rest commits; see Answer::refusals. They may have
  // no placeholders. An update may then fail for lack of a later one.
  bool continue_on_error = false;
  bool may_wait = true;  // Otherwise one that needs a move to be approved is refused.
  // The sender has no way to choose a mode, so the plan is atomic where a hitless one does not fit
  // or has a hazard. Such a transaction may not wait.
  bool may_fall_back = false;
  MemoryHold hold_memory;  // Null: there is no bound.
  // If set, packets wait while the device takes the plan and this runs. It is not called if the
  // plan fails or there is none. The device must be able to pause.
  std::function<void()> with_plan;
  // A group in use may be empty even though the target file names no action for its packets.
  bool allows_empty_groups = false;
  // It belongs with what an earlier release took, so no constraint or mapping may refuse it.
  bool replays = false;
  std::string author;  // The name of the sender's token or certificate; empty if it has none.
  // A dry run tells what becomes of each check, in Answer::checks, and no broken one refuses it.
  bool reports_checks = false;
  // Unless it is 0, the change is undone if no Confirm comes within this time.
  int64_t confirm_within_us = 0;
};

// Whether the planner works out the updates.
inline bool IsDeclarative(const Transaction& transaction) {
  return std::holds_alternative<ApplyState>(transaction.command) ||
         std::holds_alternative<Revert>(transaction.command) ||
         std::holds_alternative<Undo>(transaction.command);
}

// A change that is undone at its deadline, unless it has been confirmed by then.
struct Unconfirmed {
  Revision revision = 0;
  int64_t deadline_us = 0;  // Unix time.

  bool operator==(const Unconfirmed&) const = default;
};

// What the daemon picked for a `$name`.
struct Picked {
  std::string name;
  Bytes value;  // A big-endian number, or a string.
  bool is_string = false;

  bool operator==(const Picked&) const = default;
};

// The result of an update that made a reservation, or wrote an entry that has a hit index.
struct Grant {
  size_t update = 0;
  std::optional<ReservationId> reservation;
  std::optional<Handle> handle;
  std::vector<Address> hit_indexes;  // Empty if the table has none.

  bool operator==(const Grant&) const = default;
};

}  // namespace interlock
