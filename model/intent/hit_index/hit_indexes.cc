#include "model/intent/hit_index/hit_indexes.h"

#include <algorithm>

#include "model/base/status.h"

namespace interlock {
namespace {

struct IndexChoices {
  size_t field;
  std::vector<Address> indexes;
};

// The indexes that each index field of a key stands for; wildcards are left out.
std::vector<IndexChoices> ChoicesOf(const State& state, const Entry& entry, const Match& match) {
  const Program& program = *state.program();
  std::vector<IndexChoices> choices;
  for (const IndexField& field : program[entry.table].index_fields) {
    const std::optional<IndexName> name = IndexNameIn(match, field);
    if (!name) continue;
    std::vector<Address>& indexes = choices.emplace_back(IndexChoices{field.field}).indexes;
    const std::optional<Entry> source = EntryNamed(state, *name);
    if (!source) continue;
    indexes = NamesAllIndexes(program, entry, field)
                  ? HitIndexesOf(state, *source)
                  : std::vector{static_cast<Address>(name->number)};
  }
  return choices;
}

uint64_t Combinations(const std::vector<IndexChoices>& choices) {
  uint64_t count = 1;
  for (const IndexChoices& each : choices)
    count = std::min<uint64_t>(count * each.indexes.size(), UINT32_MAX);
  return count;
}

std::optional<Entry> ProvidingEntry(const State& state, const Referent& referent) {
  const std::optional<EntityId> id = state.ProviderOf(referent);
  if (!id) return std::nullopt;
  return std::get<Entry>(state.Find(*id).value());
}

}  // namespace

std::optional<Entry> FindEntry(const State& state, TableIndex table, BytesView key) {
  for (const RecordKind kind : {RecordKind::kEntry, RecordKind::kReservation}) {
    if (auto found = state.Find(IdOf(table, key, kind))) return std::get<Entry>(*std::move(found));
  }
  return std::nullopt;
}

std::optional<Entry> FindReservation(const State& state, ReservationId id) {
  return ProvidingEntry(state, ReservationReferent(id));
}

std::vector<Address> HitIndexesOf(const State& state, const Entry& entry) {
  const Program& program = *state.program();
  const Table& table = program[entry.table];
  std::vector<Address> indexes;
  if (!table.hit_index || entry.key.empty()) return indexes;
  for (const Bytes& key : DeviceKeysOf(state, entry)) {
    for (const Address address : state.occupancy().AddressesOf(program[table.device_table], key))
      indexes.push_back(address);
  }
  return indexes;
}

std::vector<Address> IndexNumbersOf(const State& state, const Entry& entry) {
  return entry.handle ? std::vector{Raw(*entry.handle)} : HitIndexesOf(state, entry);
}

size_t RowAt(const State& state, const Entry& entry, uint64_t address) {
  const std::vector<Address> held = HitIndexesOf(state, entry);
  return std::ranges::find(held, address) - held.begin();
}

bool NamesAllIndexes(const Program& program, const Entry& entry, const IndexField& field) {
  return program[field.source].has(IndexPolicy::kFollow) ||
         (entry.all_indexes & FieldBit(field.field)) != 0;
}

uint64_t DeviceKeyCount(const State& state, const Entry& entry) {
  const Table& table = (*state.program())[entry.table];
  if (table.index_fields.empty()) return 1;
  return Combinations(ChoicesOf(state, entry, UnpackKey(table, entry.key)));
}

std::vector<Bytes> DeviceKeysOf(const State& state, const Entry& entry) {
  const Table& table = (*state.program())[entry.table];
  if (table.index_fields.empty()) return {entry.key};
  Match match = UnpackKey(table, entry.key);
  const std::vector<IndexChoices> choices = ChoicesOf(state, entry, match);
  std::vector<Bytes> keys(Combinations(choices));
  for (size_t row = 0; row < keys.size(); ++row) {
    for (size_t rest = row, i = choices.size(); i-- > 0; rest /= choices[i].indexes.size()) {
      const KeyField& field = table.key[choices[i].field];
      const Address index = choices[i].indexes[rest % choices[i].indexes.size()];
      match.fields[choices[i].field] = MatchOnly(field, NumberBytes(index, field.bytes()));
    }
    keys[row] = *PackKey(table, match);
  }
  return keys;
}

Bytes KeyBehind(const State& state, TableIndex table, BytesView device_key) {
  return Bytes(
      state.entities().Find(IdOf(table, device_key, RecordKind::kBinding)).value_or(device_key));
}

std::optional<Entry> EntryBehind(const State& state, TableIndex table, BytesView device_key) {
  return FindEntry(state, table, KeyBehind(state, table, device_key));
}

std::optional<Entry> EntryNamed(const State& state, const IndexName& name) {
  const Program& program = *state.program();
  const Table& source = program[name.source];
  if (source.has(IndexPolicy::kFollow)) return ProvidingEntry(state, IndexReferent(name));
  const DeviceTable& device = program[source.device_table];
  if (name.number >= static_cast<uint64_t>(device.size)) return std::nullopt;
  const auto record = state.entities().Find(AddressRecordId(device, name.number));
  if (!record) return std::nullopt;
  const RowRef row_ref = RowRef::Decode(*record);
  if (row_ref.part == RowRef::kHold) return std::nullopt;
  return EntryBehind(state, name.source, row_ref.key);
}

std::vector<EntityId> DependentsOf(const State& state, const Entry& entry) {
  if (entry.handle)
    return state.UsersOf(IndexReferent({entry.table, Raw(*entry.handle)}), SIZE_MAX);
  std::vector<EntityId> ids;
  for (const Address index : HitIndexesOf(state, entry)) {
    for (EntityId& id : state.UsersOf(IndexReferent({entry.table, index}), SIZE_MAX))
      ids.push_back(std::move(id));
  }
  std::ranges::sort(ids);
  ids.erase(std::unique(ids.begin(), ids.end()), ids.end());
  return ids;
}

}  // namespace interlock
