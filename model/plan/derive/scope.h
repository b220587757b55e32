// The bounds that the sender of a whole state sets: the tables, and the number of deletes.
#pragma once

#include <span>
#include <string>
#include <vector>

#include "model/plan/derive/diff.h"

namespace interlock {

// Keeps a description to the entries, reservations and defaults of some tables, and to the members
// and groups that these use. Only the former may be removed. With no table, it is the whole state.
Scope ScopeOf(const State& state, std::span<const Update> description, const ApplyState& apply);

// Counts the items that the scope leaves out, in one sentence. Empty if there are none.
std::string DescribeLeftOut(const Program& program, std::span<const Update> description,
                            const Scope& scope);

// Refuses updates that delete more than `most` entities. Notes are not counted.
Status CheckDeletes(const Program& program, std::span<const Update> updates, size_t most);

}  // namespace interlock
