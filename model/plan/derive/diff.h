// The fewest updates that make the intent equal to a description, or to what it once was.
#pragma once

#include <functional>
#include <optional>
#include <span>
#include <vector>

#include "model/intent/state.h"

namespace interlock {

// Starts the names that the daemon makes up, which no answer shows.
inline constexpr char kHiddenName = '\0';

struct Diff {
  std::vector<Update> updates;
  // For each update, its position in the description. A removal has none.
  std::vector<std::optional<size_t>> origins;
  // The description itself is what it takes. It may be large, so `updates` has no copy.
  bool as_described = false;
  std::string warning;
  Status errors;  // Of the items that are left out.
};

// The part of the intent that a description is about.
struct Scope {
  // The entities that go unless they are described. Absent: all.
  std::optional<std::vector<EntityId>> removable;
  // For each item of the description, whether it only gives its hit index a name. Empty: none.
  std::vector<bool> left_out;
};

// Gives an entry the values that packets have written in it. It may be empty.
using LiveValues = std::function<void(Entity&)>;

// An entry keeps its live values if it is described with those or with its journalled ones.
// Entries that packets have learned stay. The only `$name`s may be those of hit indexes, since any
// other would describe something new each time. With `place_anew`, new entries need not get the
// addresses that they are described with.
StatusOr<Diff> UpdatesToReach(const State& state, std::span<const Update> description,
                              const ApplyState& how, const LiveValues& live, bool place_anew,
                              const Scope& scope = {});

// Each dependent gets the hit index that its source has by then.
StatusOr<Diff> UpdatesToRevert(const State& state, const State& past);
// The same, for a description in the form of DescribePast().
StatusOr<Diff> UpdatesToRestore(const State& state, std::vector<Update> description,
                                const Scope& scope);

}  // namespace interlock
