// Who refers to whom.
//
// A referent is what a reference asks for. For a member or a group it is that entity's id. For a
// link it is a table and values of some of its key fields, which any entry with those values
// provides. The same indexes also find who watches a port, has a device id or stands for a list.
// No referent is a prefix of another, so one can lead a key in a sorted set.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "model/intent/entity.h"
#include "model/program/packing.h"

namespace interlock {

using Referent = Bytes;

// Whether the referent is an entity's id.
bool NamesEntity(BytesView referent);

// Used by the groups that watch the port; nothing provides it.
Referent PortReferent(uint32_t port);
bool IsPortReferent(BytesView referent);
// Whether it is the empty string of a type that lists that value, as SAI's default VRF is.
bool ExistsWithoutEntry(const Program& program, BytesView referent);
// Provided by the member or group that has the id on the device.
Referent DeviceIdReferent(ProfileIndex profile, MemberId id);
Referent DeviceIdReferent(ProfileIndex profile, GroupId id);
// Provided by the automatic group that has this Group::list.
Referent ListReferent(ProfileIndex profile, BytesView list);

// Provided by the reservation.
Referent ReservationReferent(ReservationId id);
// Provided by the reservations that expire then. These referents sort by their time.
Referent ExpiryReferent(int64_t unix_time_us);

// The number in a dependent's index field: a handle under the follow policy, or else an address.
struct IndexName {
  TableIndex source{};
  uint64_t number = 0;
};
// Used by the dependents that have the name. An entry provides that of its handle.
Referent IndexReferent(const IndexName& name);
std::optional<IndexName> IndexNameIn(BytesView referent);
// Absent for a wildcard. `match` is a key of the field's table.
std::optional<IndexName> IndexNameIn(const Match& match, const IndexField& field);

// Whether an id is of an entry that provides nothing and refers to no more than a member or group,
// as a route does. Of such entries there may be millions, so they are not decoded to find that out.
bool IsPlainEntry(const Program& program, BytesView id, BytesView record);
// Empty if it names neither.
Referent PlainReferenceOf(const Program& program, BytesView id, BytesView record);

// Sorted, without repeats.
std::vector<Referent> ReferencesOf(const Program& program, const Entity& entity);
// What an entity provides beside its id, sorted.
std::vector<Referent> ProvidedBy(const Program& program, const Entity& entity);

// The referent for some fields of a table's key. `values` has one value for each field of the key.
Referent LinkReferent(const Program& program, TableIndex table, FieldSet fields,
                      const std::vector<BytesView>& values);

// For messages: "member 3 of ingress.ecmp", "an entry of ingress.nexthops with id=7".
std::string DescribeReferent(const Program& program, BytesView referent);

}  // namespace interlock
