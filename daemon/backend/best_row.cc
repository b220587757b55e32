#include "daemon/backend/best_row.h"

#include "model/program/packing.h"

namespace interlock {
namespace {

bool Covers(const KeyField& field, const FieldMatch& match, const Bytes& value) {
  if (match.any) return true;
  if (field.kind == MatchKind::kRange) return match.value <= value && value <= match.operand;
  const Bytes mask = field.kind == MatchKind::kLpm       ? PrefixMask(field, match.prefix_length)
                     : field.kind == MatchKind::kTernary ? match.operand
                                                         : Bytes();
  return Masked(value, mask) == Masked(match.value, field.mask);
}

}  // namespace

StatusOr<Matched> BestRow(Backend& backend, const Program& program, DeviceTableIndex index,
                          std::span<const Bytes> key) {
  const DeviceTable& table = program[index];
  if (key.size() != table.key.size()) {
    return Invalid("table {} has {} key fields; give one value for each", table.name,
                   table.key.size());
  }
  std::vector<Bytes> values;
  for (size_t i = 0; i < key.size(); ++i) {
    const StatusOr<Bytes> value = FitValue(table.key[i], key[i]);
    if (!value.ok())
      return OutOfRange("{} of table {}: {}", table.key[i].name, table.name,
                        MessageOf(value.status()));
    values.push_back(Masked(*value, table.key[i].mask));
  }
  if (RowLookup* lookup = backend.capabilities().lookup) return lookup->Match(index, values);
  IL_ASSIGN_OR_RETURN(const SharedMap rows, backend.Read(index));
  Write best;
  for (auto row = rows.Seek(); row.valid(); row.Next()) {
    if (row.key().empty()) continue;
    Write at;
    at.SetPlace(table, row.key());
    const Match match = UnpackKey(table, at.key);
    bool covers = true;
    for (size_t i = 0; covers && i < values.size(); ++i)
      covers = Covers(table.key[i], match.fields[i], values[i]);
    // In an addressed memory the lowest address wins, and comes first.
    if (covers && (best.key.empty() ||
                   (!at.address && Precedence(table, at.key) > Precedence(table, best.key))))
      best = std::move(at);
  }
  return Matched{best.key, DecodeRow(rows.Find(best.Place()).value()).call,
                 table.hit_index ? best.address : std::nullopt};
}

}  // namespace interlock
