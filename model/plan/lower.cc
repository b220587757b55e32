#include "model/plan/lower.h"

#include <tuple>

namespace interlock {
namespace {

constexpr size_t kLoweredBytes = 4;

struct KeyedRow {
  DeviceTableIndex table;
  Bytes key;
  Row row;

  auto place() const { return std::tie(table, key); }
};

Call CallWith(ActionIndex action, uint32_t number) {
  return {action, NumberBytes(number, kLoweredBytes)};
}

void AddRows(const Program& program, const Entry& entry, std::vector<KeyedRow>& rows) {
  const Table& table = program[entry.table];
  Call call = std::visit(
      Overloaded{[&](std::monostate) { return table.initial_default; },
                 [](const Call& direct) { return direct; },
                 [&](MemberId id) { return CallWith(program.lowered.set_member_id, Raw(id)); },
                 [&](GroupId id) { return CallWith(program.lowered.set_group_id, Raw(id)); }},
      entry.target);
  rows.push_back({table.device_table, entry.key, {std::move(call), entry.arrival, entry.meter}});
}

void AddRows(const Program& program, const Member& member, std::vector<KeyedRow>& rows) {
  rows.push_back({program[member.profile].member_table,
                  NumberBytes(Raw(member.id), kLoweredBytes),
                  {member.call}});
}

// An empty group has no rows: no entry may name it.
void AddRows(const Program& program, const Group& group, std::vector<KeyedRow>& rows) {
  if (group.slots.empty()) return;
  const Profile& profile = program[group.profile];
  const Bytes id = NumberBytes(Raw(group.id), kLoweredBytes);
  rows.push_back(
      {profile.size_table, id, {CallWith(program.lowered.set_group_size, group.slots.size())}});
  for (size_t i = 0; i < group.slots.size(); ++i) {
    rows.push_back({profile.slot_table,
                    id + NumberBytes(i, kLoweredBytes),
                    {CallWith(program.lowered.set_member_id, Raw(group.slots[i]))}});
  }
}

// Replaces `rows` with those of an entity, sorted by table and key. A default has its row even
// without a record.
void RowsOf(const Program& program, BytesView id, std::optional<BytesView> record,
            std::vector<KeyedRow>& rows) {
  rows.clear();
  if (!record && id.size() > kIdPrefixBytes) return;
  std::visit([&](const auto& entity) { AddRows(program, entity, rows); },
             Decode(id, record.value_or(BytesView())));
}

void AddDifference(std::vector<KeyedRow>& before, std::vector<KeyedRow>& after,
                   std::vector<Write>& writes) {
  auto old = before.begin();
  auto fresh = after.begin();
  while (old != before.end() || fresh != after.end()) {
    if (fresh == after.end() || (old != before.end() && old->place() < fresh->place())) {
      writes.push_back({old->table, std::move(old->key), std::move(old->row), std::nullopt});
      ++old;
    } else if (old == before.end() || fresh->place() < old->place()) {
      writes.push_back({fresh->table, std::move(fresh->key), std::nullopt, std::move(fresh->row)});
      ++fresh;
    } else {
      if (old->row != fresh->row) {
        writes.push_back(
            {old->table, std::move(old->key), std::move(old->row), std::move(fresh->row)});
      }
      ++old;
      ++fresh;
    }
  }
}

}  // namespace

std::vector<Write> Lower(const Program& program, std::span<const Change> changes) {
  std::vector<Write> writes;
  writes.reserve(changes.size());
  std::vector<KeyedRow> before;
  std::vector<KeyedRow> after;
  for (const Change& change : changes) {
    RowsOf(program, change.id, change.before, before);
    RowsOf(program, change.id, change.after, after);
    AddDifference(before, after, writes);
  }
  return writes;
}

std::vector<SharedMap> LowerAll(const State& state) {
  const Program& program = *state.program();
  std::vector<SharedMap> tables(program.device_tables.size());
  for (size_t i = 0; i < tables.size(); ++i) {
    tables[i].Put({}, EncodeRow({program.device_tables[i].initial_default}));
  }
  std::vector<KeyedRow> rows;
  for (auto it = state.entities().Seek(); it.valid(); it.Next()) {
    RowsOf(program, it.key(), it.value(), rows);
    for (const KeyedRow& row : rows) tables[Raw(row.table)].Put(row.key, EncodeRow(row.row));
  }
  return tables;
}

}  // namespace interlock
