#include "model/plan/rows/addressing.h"

#include <algorithm>
#include <map>

#include "model/placement/place_rows.h"
#include "model/program/memory.h"
#include "model/program/spelling.h"

namespace interlock {
namespace {

struct RowChanges {
  std::vector<RowRef> arriving;
  std::vector<BytesView> leaving;
};

bool HasAddress(const Program& program, const Write& write) {
  return program[write.table].addressed() && !write.key.empty();
}

Status CheckDirect(const DeviceTable& table, const RowChanges& changes) {
  for (const RowRef& row_ref : changes.arriving) {
    if (DirectAddress(table, row_ref.key) < static_cast<uint64_t>(table.size)) continue;
    return OutOfRange(
        "table {} is a direct memory of {} rows, in which the key ({}) is the address; use a lower "
        "key, or raise its size in the target file",
        table.name, table.size, SpellKey(table, row_ref.key));
  }
  return OkStatus();
}

Status PlaceRowChanges(AddressAllocator allocator, const RowChanges& changes,
                       bool break_before_make) {
  const auto evict = [&] {
    for (const BytesView key : changes.leaving) allocator.Evict(key);
  };
  if (break_before_make) evict();
  IL_RETURN_IF_ERROR(
      PlaceInMemory(allocator, changes.arriving, !break_before_make && !changes.leaving.empty()));
  if (!break_before_make) evict();
  return OkStatus();
}

std::vector<Address> AddressesIn(const State& state, const DeviceTable& table, BytesView key) {
  if (table.memory.kind == MemoryKind::kDirect)
    return {static_cast<Address>(DirectAddress(table, key))};
  return state.occupancy().AddressesOf(table, key);
}

// The write for one of a key's rows.
Write AtAddress(Write write, Bytes row_key, Address address) {
  for (std::optional<Row>* row : {&write.before, &write.after}) {
    if (*row && (*row)->owner.empty() && row_key != write.key) (*row)->owner = write.key;
  }
  write.key = std::move(row_key);
  write.address = address;
  return write;
}

// A row with a hit index may change its address within a step, and nothing else.
void AddIndexedWrites(const State& before, const State& after, const Write& write,
                      std::vector<Write>& addressed) {
  const DeviceTable& table = (*after.program())[write.table];
  const std::vector<Address> old = AddressesIn(before, table, write.key);
  const std::vector<Address> fresh = AddressesIn(after, table, write.key);
  if (write.before == write.after && old == fresh) return;
  const std::vector<Bytes> row_keys = RowKeys(table, write.key);
  for (size_t part = 0; part < row_keys.size(); ++part) {
    Write row = AtAddress(write, row_keys[part], (write.after ? fresh : old).at(part));
    if (row.before && row.after && old.at(part) != fresh[part]) {
      row.moves = true;
      addressed.push_back({row.table, row.key, std::exchange(row.before, {}), {}, old[part], true});
    }
    if (row.before != row.after) addressed.push_back(std::move(row));
  }
}

// Adds the tables of the explicit policy in which one row takes over the address of another, which
// must then go first.
void AddHandovers(const Edit& edit, BreakBeforeMakeTables& break_before_make) {
  const Program& program = edit.program();
  for (const Change& change : edit.changes()) {
    if (KindOf(change.id) != RecordKind::kAddress || !change.before || !change.after ||
        change.before == change.after)
      continue;
    const DeviceTableIndex index = TableWithCode(program, OwnerOf(change.id));
    const DeviceTable& table = program[index];
    if (table.hit_index && program.tables[table.owner].has(IndexPolicy::kExplicit))
      break_before_make.insert(index);
  }
}

}  // namespace

void DropReservedRows(std::vector<Write>& writes) {
  bool dropped = false;
  for (Write& write : writes) {
    for (std::optional<Row>* row : {&write.before, &write.after}) {
      if (!*row || !(*row)->reserved) continue;
      row->reset();
      dropped = true;
    }
  }
  if (dropped)
    std::erase_if(writes, [](const Write& write) { return !write.before && !write.after; });
}

StatusOr<std::vector<Move>> PlaceRows(const std::vector<Write>& writes, Mode mode,
                                      BreakBeforeMakeTables& break_before_make, Edit& edit,
                                      Shortcuts shortcuts) {
  const Program& program = edit.program();
  AddHandovers(edit, break_before_make);
  std::map<DeviceTableIndex, RowChanges> by_table;
  for (const Write& write : writes) {
    if (!HasAddress(program, write) || program[write.table].hit_index ||
        (write.before && write.after))
      continue;
    RowChanges& changes = by_table[write.table];
    if (write.before) changes.leaving.emplace_back(write.key);
    const uint64_t rows = write.before ? 0 : RowCount(program[write.table], write.key);
    for (uint32_t part = 0; part < rows; ++part) changes.arriving.push_back({write.key, part});
  }
  std::vector<Move> moves;
  for (const auto& [index, changes] : by_table) {
    const DeviceTable& table = program[index];
    if (table.memory.kind == MemoryKind::kDirect) {
      IL_RETURN_IF_ERROR(CheckDirect(table, changes));
      continue;
    }
    if (table.memory.kind == MemoryKind::kHash && mode != Mode::kHitless &&
        !changes.leaving.empty()) {
      Edit trial(edit.after(), changes.arriving.size());
      std::vector<Move> ignored;
      if (!PlaceRowChanges({trial, index, ignored, shortcuts}, changes,
                           break_before_make.contains(index))
               .ok())
        break_before_make.insert(index);
    }
    IL_RETURN_IF_ERROR(PlaceRowChanges({edit, index, moves, shortcuts}, changes,
                                       break_before_make.contains(index)));
  }
  return moves;
}

void AddressWrites(const DesiredState& before, const State& after, const std::vector<Move>& moves,
                   const BreakBeforeMakeTables& break_before_make, std::vector<Write>& writes) {
  const Program& program = *after.program();
  const auto keyed = [&](const Write& write) { return !HasAddress(program, write); };
  if (moves.empty() && std::ranges::all_of(writes, keyed)) return DropReservedRows(writes);

  std::vector<Write> addressed;
  RowFinder finder(before);
  std::map<std::pair<DeviceTableIndex, RowRef>, Address> moved_to;
  std::set<std::pair<DeviceTableIndex, BytesView>> gone_first;
  for (const Write& write : writes) {
    if (!write.after && break_before_make.contains(write.table))
      gone_first.emplace(write.table, write.key);
  }
  for (const Move& move : moves) {
    if (gone_first.contains({move.table, move.row_ref.key})) continue;
    moved_to[{move.table, move.row_ref}] = move.to;
    const Write insert{move.table, move.row_ref.key, std::nullopt,
                       finder.Find(move.table, move.row_ref.key)};
    if (!insert.after) continue;
    const Bytes row_key = RowKeyAt(program[move.table], move.row_ref.key, move.row_ref.part);
    addressed.push_back(AtAddress(insert, row_key, move.to));
    addressed.back().moves = true;
    addressed.push_back(AtAddress(insert.Undo(), row_key, move.from));
    addressed.back().moves = true;
  }
  for (Write& write : writes) {
    if (keyed(write)) {
      addressed.push_back(std::move(write));
      continue;
    }
    const DeviceTable& table = program[write.table];
    if (table.hit_index) {
      AddIndexedWrites(before.state, after, write, addressed);
      continue;
    }
    std::vector<Bytes> row_keys = RowKeys(table, write.key);
    const std::vector<Address> addresses =
        AddressesIn(write.after ? after : before.state, table, write.key);
    IL_CHECK(addresses.size() == row_keys.size());
    for (uint32_t part = 0; part < row_keys.size(); ++part) {
      // A row may have to move out of the way before it is deleted.
      const auto moved =
          write.after ? moved_to.end() : moved_to.find({write.table, {write.key, part}});
      addressed.push_back(AtAddress(write, std::move(row_keys[part]),
                                    moved != moved_to.end() ? moved->second : addresses[part]));
    }
  }
  writes = std::move(addressed);
  DropReservedRows(writes);
}

std::vector<SharedMap> DeviceImage(const DesiredState& desired) {
  const Program& program = *desired.state.program();
  std::vector<SharedMap> tables(program.device_tables.size());
  for (size_t i = 0; i < tables.size(); ++i) {
    tables[i].Put({}, EncodeRow({program.device_tables[i].initial_default}));
  }
  LowerAll(desired, [&](std::vector<Write>& writes) {
    AddressWrites(desired, desired.state, {}, {}, writes);
    for (const Write& write : writes)
      tables[Raw(write.table)].Put(write.Place(), EncodeRow(*write.after));
  });
  return tables;
}

}  // namespace interlock
