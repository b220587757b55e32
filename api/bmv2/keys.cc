#include "api/bmv2/keys.h"

#include <algorithm>
#include <functional>

#include <absl/strings/escaping.h>

#include "api/bmv2/refusal.h"
#include "model/program/spelling.h"

namespace interlock::bmv2 {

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
  key.fields.resize(table.key.size());
  for (size_t i = 0; i < table.key.size(); ++i) {
    const FieldMatch& typed = match.fields[i];
    if (table.key[i].kind == MatchKind::kLpm && !table.prioritised &&
        typed.value != masked.fields[i].value)
      key.slot.typed_prefix =
          fmt::format("{}/{}", absl::BytesToHexString(typed.value), typed.prefix_length);
    if (masked.fields[i].any) continue;
    key.fields[i] = SpellMatch(table.key[i], masked.fields[i]);
    if (key.fields[i]->starts_with('$')) key.fields[i]->insert(0, "$");
  }
  key.slot.identity = IdentityOf(table, key.fields, masked.priority);
  return key;
}

}  // namespace interlock::bmv2
