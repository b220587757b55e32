#include "api/codec/p4runtime/matches.h"

#include "api/codec/p4runtime/entities.h"
#include "model/program/spelling.h"
#include "model/text/text.h"

namespace interlock::p4wire {
namespace {

using WireMatch = p4::v1::FieldMatch;

// By MatchKind.
constexpr WireMatch::FieldMatchTypeCase kKindsOnWire[] = {WireMatch::kExact, WireMatch::kLpm,
                                                          WireMatch::kTernary, WireMatch::kRange,
                                                          WireMatch::kOptional};

Status ReadMatch(const KeyField& field, const WireMatch& given, FieldMatch& match) {
  if (!match.any) return Invalid("it is matched twice; match it once");
  if (given.field_match_type_case() != kKindsOnWire[Raw(field.kind)])
    return Invalid("its match kind is {0}; set `{0}`", NameOf(field.kind));
  match.any = false;
  bool wildcard = false;
  if (field.kind == MatchKind::kLpm) {
    IL_ASSIGN_OR_RETURN(match.value, ReadValue(field, given.lpm().value()));
    match.prefix_length = given.lpm().prefix_len();
    wildcard = match.prefix_length == 0;
  } else if (field.kind == MatchKind::kTernary) {
    IL_ASSIGN_OR_RETURN(match.value, ReadValue(field, given.ternary().value()));
    IL_ASSIGN_OR_RETURN(match.operand, ReadValue(field, given.ternary().mask()));
    wildcard = Significant(match.operand).empty();
  } else if (field.kind == MatchKind::kRange) {
    IL_ASSIGN_OR_RETURN(match.value, ReadValue(field, given.range().low()));
    IL_ASSIGN_OR_RETURN(match.operand, ReadValue(field, given.range().high()));
    wildcard = Significant(match.value).empty() && match.operand == AllOnes(field);
  } else {
    const Bytes& value = given.has_exact() ? given.exact().value() : given.optional().value();
    IL_ASSIGN_OR_RETURN(match.value, ReadValue(field, value));
  }
  return wildcard ? Invalid("it matches every value; leave the field out") : OkStatus();
}

}  // namespace

BytesView Canonical(const Field& field, BytesView value) {
  if (field.is_string) return value;
  const BytesView digits = Significant(value);
  return digits.empty() ? BytesView("\0", 1) : digits;
}

StatusOr<Bytes> ReadValue(const Field& field, BytesView bytes) {
  if (bytes.empty() && !field.is_string) return Invalid("the value is empty; write 0 as one byte");
  if (field.is_string && !IsIntactUtf8(bytes))
    return Invalid("the string is not UTF-8; encode it so");
  // Most values fill their field, and need no copy to be fitted.
  if (!field.is_string && 8 * bytes.size() == static_cast<size_t>(field.bits))
    return StatusOr<Bytes>(absl::in_place, bytes);
  StatusOr<Bytes> value = FitValue(field, bytes);
  if (!value.ok()) return Invalid("{}", MessageOf(value.status()));
  return value;
}

Bytes WriteValue(const Field& field, BytesView value) { return Bytes(Canonical(field, value)); }

Status ReadMatches(std::span<const KeyField> fields, const WireMatches& given,
                   std::vector<FieldMatch>& matches) {
  matches.clear();
  matches.resize(fields.size());
  for (const WireMatch& match : given) {
    const size_t i = PositionOf(fields, match.field_id());
    if (i == fields.size())
      return Invalid("no field has the id {}; take the ids from the P4Info", match.field_id());
    if (const Status status = ReadMatch(fields[i], match, matches[i]); !status.ok())
      return At("field " + fields[i].name, status);
  }
  return OkStatus();
}

void WriteMatch(const KeyField& field, const FieldMatch& match, WireMatch& out) {
  out.set_field_id(field.id);
  const BytesView value = Canonical(field, match.value);
  switch (field.kind) {
    case MatchKind::kExact:
      out.mutable_exact()->mutable_value()->assign(value);
      break;
    case MatchKind::kLpm:
      out.mutable_lpm()->mutable_value()->assign(value);
      out.mutable_lpm()->set_prefix_len(match.prefix_length);
      break;
    case MatchKind::kTernary:
      out.mutable_ternary()->mutable_value()->assign(value);
      out.mutable_ternary()->mutable_mask()->assign(Canonical(field, match.operand));
      break;
    case MatchKind::kRange:
      out.mutable_range()->mutable_low()->assign(value);
      out.mutable_range()->mutable_high()->assign(Canonical(field, match.operand));
      break;
    case MatchKind::kOptional:
      out.mutable_optional()->mutable_value()->assign(value);
      break;
  }
}

StatusOr<Bytes> ReadKey(const Table& table, const p4::v1::TableEntry& entry) {
  if (entry.is_default_action()) {
    if (entry.match().empty() && entry.priority() == 0) return Bytes();
    return Invalid("the default of table {} has no match and no priority; leave them out",
                   table.name);
  }
  thread_local Match match;  // Saves an allocation for each entry.
  match.priority = entry.priority();
  if (const Status status = ReadMatches(table.key, entry.match(), match.fields); !status.ok())
    return At("table " + table.name, status);
  return PackKey(table, match);
}

void WriteKey(const Table& table, BytesView key, p4::v1::TableEntry& entry) {
  entry.set_table_id(table.id);
  if (key.empty()) return entry.set_is_default_action(true);
  const Match match = UnpackKey(table, key);
  for (size_t i = 0; i < table.key.size(); ++i) {
    if (!match.fields[i].any) WriteMatch(table.key[i], match.fields[i], *entry.add_match());
  }
  entry.set_priority(match.priority);
}

}  // namespace interlock::p4wire
