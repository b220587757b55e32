// Who refers to whom.
//
// A referent is what a reference asks for. For a member or a group it is that entity's id. For a
// link it is a table and values of some of its key fields, which any entry with those values
// provides. No referent is a prefix of another, so one can lead a key in a sorted set.
#pragma once

#include <string>
#include <vector>

#include "model/intent/entity.h"

namespace interlock {

using Referent = Bytes;

bool IsLinkReferent(BytesView referent);

// Sorted, without repeats.
std::vector<Referent> ReferencesOf(const Program& program, const Entity& entity);
// The link referents that an entity provides. They depend on its id alone.
std::vector<Referent> LinkReferentsOf(const Program& program, const Entity& entity);

// The referent for some fields of a table's key. `values` has one value for each field of the key.
Referent LinkReferent(const Program& program, TableIndex table, FieldSet fields,
                      const std::vector<BytesView>& values);

// For messages: "member 3 of ingress.ecmp", "an entry of ingress.nexthops with id=7".
std::string DescribeReferent(const Program& program, BytesView referent);

}  // namespace interlock
