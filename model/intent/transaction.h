// A transaction as the front ends hand it in: names resolved, values packed, rules unchecked.
#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "model/intent/entity.h"

namespace interlock {

using Revision = uint64_t;

enum class Op : uint8_t { kInsert, kModify, kUpsert, kDelete };

// A place in an update that holds a `$name`. Until the planner fills it, the entity has a zero
// or an empty string there.
struct Blank {
  enum class Place : uint8_t {
    kId,           // A member's or a group's own id.
    kKeyField,     // Field `position` of an entry's key, which is exact or optional.
    kParam,        // Argument `position` of an entry's or a member's action.
    kTarget,       // The member or group that an entry names.
    kGroupMember,  // Member `position` of a group.
  };

  std::string name;  // Without the `$`.
  Place place = Place::kId;
  size_t position = 0;
  size_t item = 0;  // Which action of a one-shot list a parameter belongs to.
};

struct Update {
  Op op = Op::kInsert;
  Entity entity;  // A delete looks at the id alone. What is marked "Chosen" is ignored.
  std::vector<Blank> blanks;
};

enum class Mode : uint8_t { kHitless, kAtomic, kAny };

struct Transaction {
  std::shared_ptr<const Program> program;  // The one that the positions refer to.
  std::vector<Update> updates;
  Mode mode = Mode::kHitless;
  bool dry_run = false;
  bool explain = false;
  std::optional<Revision> if_revision;
  std::string request_id;  // Empty: none.
};

// What the daemon picked for a `$name`.
struct Picked {
  std::string name;
  Bytes value;  // A big-endian number, or a string.
  bool is_string = false;

  bool operator==(const Picked&) const = default;
};

}  // namespace interlock
