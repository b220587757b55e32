#include "model/program/key_migration.h"

#include "model/program/names.h"
#include "model/program/packing.h"
#include "model/program/translation.h"

namespace interlock {

StatusOr<Bytes> MigrateValue(const Field& from, const Field& to, BytesView value) {
  // A replica's port is a number until the program has a type for it, and a port's number in
  // decimal is a name of it.
  if (to.name == "replica.port" && from.is_string != to.is_string) {
    if (to.is_string) return std::to_string(ReadNumber(value));
    const auto port = from.type ? FixedNumber(*from.type, value) : CanonicalDecimal(value);
    if (port) return FitValue(to, NumberBytes(*port, sizeof *port));
  }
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
