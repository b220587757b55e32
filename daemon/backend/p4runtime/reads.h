// Single calls to a device. What it reads is brought to the form that the specification gives.
#pragma once

#include <algorithm>
#include <functional>
#include <span>
#include <vector>

#include "daemon/backend/p4runtime/binding.h"
#include "daemon/backend/p4runtime/link.h"

namespace interlock::p4device {

// The details of a failed call. Empty unless there is one for each of its `items`.
std::vector<v1::Error> ErrorsOf(const grpc::Status& status, size_t items);

// One Write call for what is no row. Returns the first refusal.
Status WriteOnce(const Link& link, const Term& term, v1::WriteRequest& request);

// Whether a filter may name an entity that the device lacks, which some devices call an error.
enum class Absent : uint8_t { kAsAnswered, kAllowed };

// One Read call. `take` may see some entities before an error. A device that sends more than
// `most`, or more bytes than any could hold, is cut off.
Status ReadEntities(const Link& link, v1::P4Runtime::Stub& stub,
                    std::span<const v1::Entity> filters,
                    const std::function<void(v1::Entity&)>& take, size_t most = SIZE_MAX,
                    Absent absent = Absent::kAsAnswered);
// What a table or array of that size can hold, with room for a device that is larger than it says.
inline size_t MostEntities(uint64_t size) {
  return 2 * std::min<uint64_t>(size, INT32_MAX) + 65'536;
}

// Absent if the digest is off.
StatusOr<std::optional<v1::DigestEntry::Config>> ReadDigestConfig(const Link& link,
                                                                  const Term& term, uint32_t id);

// The filter for the entries of all tables, with their meters if any has one.
v1::Entity AllTablesFilter(const Program& theirs);

// Whether the device is known not to read one of our tables, for its initial entries.
bool HidesEntries(const Binding& binding, DeviceTableIndex table);
// Whether a read failed because the table has initial entries that are not const. bmv2 lets nobody
// change such a table, and PI cannot read it.
bool HidesEntries(const Table& table, const Status& status);

// The bits of the field's first byte that are not part of it; 0 if the match is not a prefix.
int PrefixPadding(const Table& table, const v1::FieldMatch& match);

// Removes from a read's answer what no write may say, and leaves its meaning as it is.
void Standardise(const p4wire::Catalog& catalog, bool pads_prefixes, v1::Entity& entity);

}  // namespace interlock::p4device
