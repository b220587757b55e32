// Reads entities from a device, and brings them to the form that the specification gives.
#pragma once

#include <functional>
#include <span>
#include <vector>

#include "api/codec/p4runtime/catalog.h"
#include "daemon/backend/p4runtime/link.h"

namespace interlock::p4device {

// The details of a failed call. Empty unless there is one for each of its `items`.
std::vector<v1::Error> ErrorsOf(const grpc::Status& status, size_t items);

// One Read call. `take` may see some entities before an error.
Status ReadEntities(const Link& link, v1::P4Runtime::Stub& stub,
                    std::span<const v1::Entity> filters,
                    const std::function<void(v1::Entity&)>& take);

// Whether a read failed because the table has initial entries that are not const. bmv2 lets nobody
// change such a table, and PI cannot read it.
bool HidesEntries(const Table& table, const Status& status);

// The bits of the field's first byte that are not part of it; 0 if the match is not a prefix.
int PrefixPadding(const Table& table, const v1::FieldMatch& match);

// Removes from a read's answer what no write may say, and leaves its meaning as it is.
void Standardise(const p4wire::Catalog& catalog, bool pads_prefixes, v1::Entity& entity);

}  // namespace interlock::p4device
