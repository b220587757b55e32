// The members of a value set, and the arguments that hold them.
//
// While each member matches one value, they are a list of values. Otherwise each is a pattern of
// three values: in every field, the packet's bits under `mask` must lie from `low` to `high`.
#pragma once

#include <optional>
#include <span>
#include <vector>

#include "model/program/packing.h"

namespace interlock {

// One match for each of Table::member_fields.
using SetMember = std::vector<FieldMatch>;

Call PackMembers(const Program& program, const Table& set, std::span<const SetMember> members);
std::vector<SetMember> UnpackMembers(const Program& program, const Table& set, const Call& call);

// The member that matches one value of the whole set's width, and the reverse.
SetMember MemberFor(const Table& set, BytesView value);
std::optional<Bytes> OnlyValueOf(const Program& program, const Table& set, const SetMember& member);

// A table whose keys are the set's members, for checking and spelling them as such.
Table MemberTable(const Table& set);

}  // namespace interlock
