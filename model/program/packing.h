// Keys and arguments as canonical bytes: two that mean the same are equal.
//
// The packed forms are part of the store's format. A number takes Field::bytes() bytes; a string
// takes its length in two bytes and then its text. Arguments are their values in order. A key is
// its fields in order, then the priority in four bytes if the table has priorities:
//
//   exact     value
//   lpm       value, prefix length in two bytes
//   ternary   value, mask
//   range     low, high
//   optional  1 and the value, or 0 and a zero or empty value
//
// The empty key stands for a table's default.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "model/base/status.h"
#include "model/program/program.h"

namespace interlock {

// What one field of a key matches. Values have the field's own form; see FitValue().
struct FieldMatch {
  bool any = true;  // A wildcard: the rest is ignored.
  Bytes value;      // For a range, its low end.
  Bytes operand;    // A ternary field's mask, or a range's high end.
  int prefix_length = 0;
};

struct Match {
  std::vector<FieldMatch> fields;  // One for each field of the key.
  int32_t priority = 0;
};

// A big-endian number of any length, or a string, in the form that the field's values have.
StatusOr<Bytes> FitValue(const Field& field, BytesView value);
// Zero, or the empty string.
Bytes ZeroValue(const Field& field);
// The mask is as long as the value, or else empty, which keeps every bit.
Bytes Masked(Bytes value, BytesView mask);
// The largest number that the field holds.
Bytes AllOnes(const Field& field);
// The number whose top `length` bits, of the field's width, are set.
Bytes PrefixMask(const Field& field, int length);
// What matches one value and no other, whatever the field's kind.
FieldMatch MatchOnly(const KeyField& field, const Bytes& value);

// Refuses a missing exact field, bits outside a mask or prefix, an empty range, and a priority
// that the table needs and lacks or has no use for. A wildcard that is spelled out is accepted.
StatusOr<Bytes> PackKey(const TableShape& table, const Match& match);
// The priority is the last four bytes, of any that follow the fields. A wildcard comes back with
// `any` set and also spelled out: a zero mask, the whole range.
Match UnpackKey(const TableShape& table, BytesView key);

// The same for one field, which it takes from the front of `key`, without copying.
struct FieldView {
  bool absent = false;  // Of an optional field.
  BytesView value;
  BytesView operand;
  int prefix_length = 0;
};
FieldView TakeField(const KeyField& field, BytesView& key);
BytesView TakeValue(BytesView& packed, const Field& field);

// Of two rows that match, the one with the higher precedence wins: its priority, or else its
// prefix length.
int32_t Precedence(const TableShape& table, BytesView key);

void AppendValue(Bytes& packed, const Field& field, BytesView value);
Bytes PackParams(const Action& action, std::span<const Bytes> values);
// One view into `params` for each argument; Action::ParamOf() gives its parameter.
std::vector<BytesView> UnpackParams(const Action& action, BytesView params);
// Calls `visit(parameter, value)` for each argument, and allocates nothing.
template <typename Visit>
void VisitParams(const Program& program, const Call& call, const Visit& visit) {
  size_t i = 0;
  for (BytesView rest = call.params; !rest.empty(); ++i) {
    const Field& param = program[call.action].params[program[call.action].ParamOf(i)];
    visit(param, TakeValue(rest, param));
  }
}

}  // namespace interlock
