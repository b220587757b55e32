#include "model/intent/hit_index/named_rows.h"

#include <algorithm>

#include "model/intent/hit_index/hit_indexes.h"

namespace interlock {

std::vector<NamedRow> RowsNamedBy(const State& state, std::span<const Update> updates) {
  const Program& program = *state.program();
  std::vector<NamedRow> rows;
  for (size_t i = 0; i < updates.size(); ++i) {
    const auto* entry = std::get_if<Entry>(&updates[i].entity);
    if (entry == nullptr || entry->key.empty()) continue;
    const Table& table = program[entry->table];
    if (!table.has(IndexPolicy::kExplicit) && !updates[i].addresses.empty() &&
        updates[i].addresses ==
            HitIndexesOf(state, FindEntry(state, entry->table, entry->key).value_or(*entry)))
      rows.push_back({i, NamedRow::kOwnRows});
    for (const IndexField& field : table.index_fields) {
      if (program[field.source].has(IndexPolicy::kFollow) ||
          HasKeyPlaceholder(updates[i], field.field))
        continue;
      const std::optional<IndexName> name = IndexNameIn(UnpackKey(table, entry->key), field);
      const std::optional<Entry> source = name ? EntryNamed(state, *name) : std::nullopt;
      if (!source) continue;
      rows.push_back(
          {i, field.field, IdOf(source->table, source->key), RowAt(state, *source, name->number)});
    }
  }
  return rows;
}

Status FollowNamedRows(const State& state, std::span<const NamedRow> rows,
                       std::span<Update> updates) {
  for (const auto& [update, field, id, row] : rows) {
    if (field == NamedRow::kOwnRows) {
      updates[update].addresses.clear();
      continue;
    }
    const auto source = FindEntry(state, TableIndex{OwnerOf(id)}, id.substr(kIdPrefixBytes));
    const std::vector<Address> held =
        source ? HitIndexesOf(state, *source) : std::vector<Address>();
    if (row >= held.size()) {
      return InUpdate(update, Aborted("it names the hit index of {}, which has gone while the "
                                      "transaction waited; read the state again and retry",
                                      Describe(*state.program(), id)));
    }
    IL_RETURN_IF_ERROR(FillIndexField(
        *state.program(), updates[update].entity,
        {.place = Placeholder::Place::kKeyField, .position = field, .item = row + 1}, held));
  }
  return OkStatus();
}

Status FillIndexField(const Program& program, Entity& entity, const Placeholder& placeholder,
                      std::span<const Address> indexes) {
  IL_CHECK(placeholder.place == Placeholder::Place::kKeyField && !indexes.empty());
  if (placeholder.item > indexes.size()) {
    return FailedPrecondition(
        "it names row {} of an entry that has {} by now; delete that entry first", placeholder.item,
        indexes.size());
  }
  auto& entry = std::get<Entry>(entity);
  SetKeyField(program, entry, placeholder.position,
              indexes[placeholder.item == 0 ? 0 : placeholder.item - 1]);
  if (placeholder.item == 0 && indexes.size() > 1)
    entry.all_indexes |= FieldBit(placeholder.position);
  return OkStatus();
}

bool HasKeyPlaceholder(const Update& update, size_t field) {
  return std::ranges::any_of(update.placeholders, [&](const Placeholder& placeholder) {
    return placeholder.place == Placeholder::Place::kKeyField && placeholder.position == field;
  });
}

}  // namespace interlock
