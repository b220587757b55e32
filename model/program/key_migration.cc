#include "model/program/key_migration.h"

#include "model/program/names.h"
#include "model/program/packing.h"

namespace interlock {

StatusOr<Bytes> MigrateValue(const Field& from, const Field& to, BytesView value) {
  if (from.is_string != to.is_string) {
    return Invalid("{} has changed between a string and a number", to.name);
  }
  auto fitted = FitValue(to, value);
  if (!fitted.ok()) return At(to.name, fitted.status());
  return fitted;
}

StatusOr<Bytes> MigrateKey(const Table& from, const Table& to, BytesView key) {
  if (key.empty()) return Bytes();
  const Match old = UnpackKey(from, key);
  Match match{std::vector<FieldMatch>(to.key.size()), old.priority};
  for (size_t i = 0; i < from.key.size(); ++i) {
    const KeyField& field = from.key[i];
    if (old.fields[i].any) continue;
    IL_ASSIGN_OR_RETURN(const size_t j, FindKeyField(to, field.name));
    if (to.key[j].kind != field.kind ||
        (field.kind == MatchKind::kLpm && to.key[j].bits != field.bits)) {
      return Invalid("field {} is matched in another way", field.name);
    }
    match.fields[j] = old.fields[i];
    IL_ASSIGN_OR_RETURN(match.fields[j].value, MigrateValue(field, to.key[j], old.fields[i].value));
    if (old.fields[i].operand.empty()) continue;
    IL_ASSIGN_OR_RETURN(match.fields[j].operand,
                        MigrateValue(field, to.key[j], old.fields[i].operand));
  }
  return PackKey(to, match);
}

}  // namespace interlock
