#include "api/bmv2/keys.h"

#include <algorithm>
#include <functional>

#include <absl/strings/escaping.h>

#include "api/bmv2/refusal.h"
#include "model/program/spelling.h"

namespace interlock::bmv2 {
namespace {

std::vector<std::optional<std::string>> SpellFields(const TableShape& table, const Match& match) {
  std::vector<std::optional<std::string>> fields(table.key.size());
  for (size_t i = 0; i < fields.size(); ++i) {
    if (match.fields[i].any) continue;
    fields[i] = SpellMatch(table.key[i], match.fields[i]);
    if (fields[i]->starts_with('$')) fields[i]->insert(0, "$");
  }
  return fields;
}

}  // namespace

StatusOr<EntryKey> MakeKey(const TableShape& table, const Match& match) {
  EntryKey key;
  Match masked = match;
  for (size_t i = 0; i < table.key.size(); ++i) {
    const KeyField& field = table.key[i];
    FieldMatch& part = masked.fields[i];
    const bool lpm = field.kind == MatchKind::kLpm;
    if (!lpm && field.kind != MatchKind::kTernary) continue;
    const Bytes mask =
        lpm ? PrefixMask(field, std::min(part.prefix_length, field.bits)) : part.operand;
    std::transform(part.value.begin(), part.value.end(), mask.begin(), part.value.begin(),
                   std::bit_and());
  }
  const StatusOr<Bytes> packed = PackKey(table, masked);
  if (!packed.ok()) {
    return Refusal("table", table.key.empty() ? "NO_TABLE_KEY" : "BAD_MATCH_KEY",
                   MessageOf(packed.status()));
  }
  key.packed = *packed;
  masked = UnpackKey(table, key.packed);
  key.fields = SpellFields(table, masked);
  for (size_t i = 0; i < table.key.size(); ++i) {
    const FieldMatch& typed = match.fields[i];
    if (table.key[i].kind == MatchKind::kLpm && !table.prioritised &&
        typed.value != masked.fields[i].value)
      key.slot.typed_prefix =
          fmt::format("{}/{}", absl::BytesToHexString(typed.value), typed.prefix_length);
  }
  key.slot.identity = IdentityOf(table, key.fields, masked.priority);
  return key;
}

std::string IdentityOfKey(const TableShape& table, BytesView packed) {
  const Match match = UnpackKey(table, packed);
  return IdentityOf(table, SpellFields(table, match), match.priority);
}

// Any other target names a header and its field.
bool MatchesValidity(const KeyField& field) {
  return field.kind == MatchKind::kExact && field.target.ends_with("_valid") &&
         field.target.find('.') == std::string::npos;
}

}  // namespace interlock::bmv2
