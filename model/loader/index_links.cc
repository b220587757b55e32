#include "model/loader/index_links.h"

#include <algorithm>
#include <bit>
#include <set>

#include "model/program/memory.h"
#include "model/program/packing.h"

namespace interlock {
namespace {

// The result's message continues a sentence about the field.
Status CheckIndexField(const Table& source, const Table& table, size_t position, int carried_bits) {
  const KeyField& field = table.key[position];
  if (table.role != TableRole::kProgram)
    return Invalid("the table is built in; link to a table of the program");
  if (field.is_string) return Invalid("it is a string; make it a number");
  if (FieldBit(position) == 0)
    return Unimplemented("only the first 64 fields of a key can; move it forward");
  if (!field.mask.empty() && field.mask != AllOnes(field))
    return Unimplemented("the key masks it; match the whole field");
  DeviceTable device{source, TablePart::kEntries, 0, source.memory};
  // A memory that does not suit the source is reported as such, when the program is completed.
  FitToMemory(device).IgnoreError();
  const int needed = static_cast<int>(std::bit_width(static_cast<uint64_t>(device.size - 1)));
  if (const int bits = std::min(field.bits, carried_bits); bits < needed) {
    return Invalid("{} {} bits, and {} addresses need {}; widen it, or make {} smaller",
                   bits == field.bits ? "it has" : "a field or mask on the way there keeps", bits,
                   device.size, needed, source.name);
  }
  for (const InitialEntry& entry : table.initial_entries) {
    if (UnpackKey(table, entry.key).fields[position].any) continue;
    return Unimplemented(
        "the program has an entry that names an index there, before any is given out; write that "
        "entry from the controller");
  }
  return OkStatus();
}

}  // namespace

Status GiveHitIndex(Table& table, IndexPolicy policy) {
  if (table.role != TableRole::kProgram || table.key.empty()) {
    return Invalid("table {} {}, so it has no hit index; name another table", table.name,
                   table.role == TableRole::kProgram ? "has no key" : "is built in");
  }
  const bool by_address = policy == IndexPolicy::kExplicit;
  if (by_address && !table.initial_entries.empty()) {
    return Unimplemented(
        "table {} has entries in the program, which lack the addresses that the explicit policy "
        "needs; use another policy, or write them from the controller",
        table.name);
  }
  const bool exact = std::ranges::all_of(
      table.key, [](const KeyField& field) { return field.kind == MatchKind::kExact; });
  table.hit_index = HitIndex{policy};
  table.memory.kind = exact && !by_address ? MemoryKind::kHash : MemoryKind::kTcam;
  if (by_address) table.prioritised = false;
  return OkStatus();
}

Status AddIndexField(Program& program, TableIndex dependent, IndexField link, int carried_bits) {
  Table& table = program.tables[Raw(dependent)];
  const Table& source = program[link.source];
  const std::string& field = table.key[link.field].name;
  const std::optional<TableIndex> known = table.IndexSourceOf(link.field);
  if (known && *known != link.source) {
    return Unimplemented(
        "field {} of table {} takes the hit indexes of both {} and {}, whose addresses overlap; "
        "give each its own field",
        field, table.name, program[*known].name, source.name);
  }
  IL_RETURN_IF_ERROR(At(fmt::format("field {} of table {} cannot hold the hit index of {}", field,
                                    table.name, source.name),
                        CheckIndexField(source, table, link.field, carried_bits)));
  if (known) return OkStatus();
  table.index_fields.insert(
      std::ranges::lower_bound(table.index_fields, link.field, {}, &IndexField::field), link);
  return OkStatus();
}

Status CheckLinksToIndexFields(Program& program) {
  std::set<std::string> warnings;
  for (const Link& link : program.links) {
    const Table& from = program[link.from_table];
    const Table& to = program[link.to_table];
    const std::optional<TableIndex> source = to.IndexSourceOf(link.part.to);
    // One dependent may refer to another of the same source.
    if (!source || (!link.part.from_param && from.IndexSourceOf(link.part.from) == source))
      continue;
    const std::string clash =
        fmt::format("field {} of table {} takes both the hit index of {} and a value of table {}",
                    to.key[link.part.to].name, to.name, program[*source].name, from.name);
    if (link.enforced()) return Unimplemented("{}; give each its own field", clash);
    warnings.insert(clash + ", which does not follow a row that moves");
  }
  program.warnings.insert(program.warnings.end(), warnings.begin(), warnings.end());
  return OkStatus();
}

}  // namespace interlock
