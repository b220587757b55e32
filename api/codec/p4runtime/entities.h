// P4Runtime's entities as the model's, and back. They only convert: the planner checks the rules of
// intent, and these the rules of the wire.
//
// The model's entities are table entries, members, groups, multicast groups, clone sessions, value
// sets and single cells of meters.
#pragma once

#include "api/codec/p4runtime/catalog.h"
#include "model/intent/entity.h"

namespace p4::v1 {
class Entity;
class TableEntry;
}  // namespace p4::v1

namespace interlock::p4wire {

// A bytestring of any length, in the form of the field's values; and its canonical form.
StatusOr<Bytes> ReadValue(const Field& field, BytesView bytes);
Bytes WriteValue(const Field& field, BytesView value);

// The packed key from the match and the priority; empty for a default.
StatusOr<Bytes> ReadKey(const Table& table, const p4::v1::TableEntry& entry);
// Sets the table's id, and the match and priority or else is_default_action.
void WriteKey(const Table& table, BytesView key, p4::v1::TableEntry& entry);

// With `id_only`, as for a delete, the rest is not looked at. An entry without an action gets no
// target, and is_const, the counts and time_since_last_hit are left to the caller.
StatusOr<Entity> ReadEntity(const Catalog& catalog, const p4::v1::Entity& entity,
                            bool id_only = false);
// The same into a fresh entry, which spares each of a batch's entries three moves.
Status ReadTableEntry(const Catalog& catalog, const p4::v1::TableEntry& given, bool id_only,
                      Entry& entry);
// The reverse, in canonical form. Direct registers are left out. Not for a note.
void WriteEntity(const Catalog& catalog, const Entity& entity, p4::v1::Entity& out,
                 bool id_only = false);

}  // namespace interlock::p4wire
