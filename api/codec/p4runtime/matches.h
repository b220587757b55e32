// What one field matches, for table entries and for the members of value sets.
#pragma once

#include <span>

#include "model/program/packing.h"
#include "model/schema/p4runtime/p4runtime.pb.h"

namespace interlock::p4wire {

using WireMatches = google::protobuf::RepeatedPtrField<p4::v1::FieldMatch>;

// The canonical form of a value, without a copy. It may point into `value`.
BytesView Canonical(const Field& field, BytesView value);

// Fills `matches` with one for each field. Refuses a wildcard that is spelled out.
Status ReadMatches(std::span<const KeyField> fields, const WireMatches& given,
                   std::vector<FieldMatch>& matches);
// Not for a wildcard.
void WriteMatch(const KeyField& field, const FieldMatch& match, p4::v1::FieldMatch& out);

// The position of the field with this id, or the number of fields. They mostly count up from 1.
template <typename SomeField>
size_t PositionOf(std::span<const SomeField> fields, uint32_t id) {
  if (id - 1 < fields.size() && fields[id - 1].id == id) return id - 1;
  size_t position = 0;
  while (position < fields.size() && fields[position].id != id) ++position;
  return position;
}

}  // namespace interlock::p4wire
