#include "model/plan/derive/revert.h"

#include <algorithm>

#include "model/intent/hit_index/hit_indexes.h"
#include "model/intent/rules.h"
#include "model/plan/derive/diff.h"
#include "model/program/packing.h"

namespace interlock {
namespace {

// An entry that has a hit index names it by its own id.
std::string HiddenNameOf(const Entry& entry) { return kHiddenName + IdOf(entry.table, entry.key); }

// Returns false for what no transaction can write.
bool DescribePastEntry(const State& state, const State& past, Entry& entry, Update& update) {
  const Program& program = *state.program();
  const Table& table = program[entry.table];
  entry.stamps.clear();
  if (IsConstDefault(program, entry)) {
    entry.target = Target();
    return entry.meter.has_value();
  }
  if (entry.key.empty()) return true;
  if (const Call* initial = table.const_entries ? table.InitialCallOf(entry.key) : nullptr)
    entry.target = *initial;
  if (table.const_entries && !table.hit_index && !entry.meter) return false;
  if (entry.reservation) {
    update.op = Op::kReserve;
    update.reservation = entry.reservation->id;
  }
  if (table.has(IndexPolicy::kExplicit)) update.addresses = HitIndexesOf(past, entry);
  if (table.hit_index)
    update.placeholders.push_back({HiddenNameOf(entry), Placeholder::Place::kHitIndex});
  if (entry.handle && state.ProviderOf(IndexReferent({entry.table, Raw(*entry.handle)})))
    entry.handle.reset();
  for (const IndexField& field : table.index_fields) {
    const std::optional<IndexName> name = IndexNameIn(UnpackKey(table, entry.key), field);
    if (!name) continue;
    const Entry source = EntryNamed(past, *name).value();
    const size_t item =
        NamesAllIndexes(program, entry, field) ? 0 : 1 + RowAt(past, source, name->number);
    update.placeholders.push_back(
        {HiddenNameOf(source), Placeholder::Place::kKeyField, field.field, item});
  }
  return true;
}

}  // namespace

void SortByInsertOrder(std::vector<Update>& updates) {
  std::ranges::stable_sort(updates, {}, [](const Update& update) {
    const auto* entry = std::get_if<Entry>(&update.entity);
    return entry != nullptr ? entry->insert_order : 0;
  });
}

std::optional<Update> DescribePast(const State& state, const State& past, BytesView id,
                                   BytesView record) {
  if (!IsEntity(id) || IsAutomatic(id)) return std::nullopt;
  Update update{Op::kUpsert, Decode(id, record)};
  auto* entry = std::get_if<Entry>(&update.entity);
  if (entry != nullptr && !DescribePastEntry(state, past, *entry, update)) return std::nullopt;
  return update;
}

std::vector<Update> DescribePast(const State& state, const State& past) {
  std::vector<Update> updates;
  for (auto it = past.entities().Seek(); it.valid(); it.Next()) {
    if (auto update = DescribePast(state, past, it.key(), it.value()))
      updates.push_back(*std::move(update));
  }
  SortByInsertOrder(updates);
  return updates;
}

}  // namespace interlock
