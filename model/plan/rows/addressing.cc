#include "model/plan/rows/addressing.h"

#include <algorithm>
#include <map>

#include "model/placement/arrivals.h"
#include "model/program/memory.h"
#include "model/program/spelling.h"
#include "model/program/table_code.h"

namespace interlock {
namespace {

struct Turnover {
  std::vector<Tenant> arriving;
  std::vector<BytesView> leaving;
};

bool HasAddress(const Program& program, const Write& write) {
  return program[write.table].addressed() && !write.key.empty();
}

Status CheckDirect(const DeviceTable& table, const Turnover& turnover) {
  for (const Tenant& tenant : turnover.arriving) {
    if (DirectAddress(table, tenant.key) < static_cast<uint64_t>(table.size)) continue;
    return OutOfRange(
        "table {} is a direct memory of {} rows, in which the key ({}) is the address; use a lower "
        "key, or raise its size in the target file",
        table.name, table.size, SpellKey(table, tenant.key));
  }
  return OkStatus();
}

Status PlaceTurnover(Floor floor, const Turnover& turnover, bool cramped) {
  const auto evict = [&] {
    for (const BytesView key : turnover.leaving) floor.Evict(key);
  };
  if (cramped) evict();
  RETURN_IF_ERROR(PlaceArrivals(floor, turnover.arriving, !cramped && !turnover.leaving.empty()));
  if (!cramped) evict();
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
void AddHandovers(const Edit& edit, CrampedTables& cramped) {
  const Program& program = edit.program();
  for (const Change& change : edit.changes()) {
    if (KindOf(change.id) != Kind::kTenancy || !change.before || !change.after ||
        change.before == change.after)
      continue;
    const DeviceTableIndex index = TableWithCode(program, OwnerOf(change.id));
    const DeviceTable& table = program[index];
    if (table.hit_index && program.tables[table.owner].has(IndexPolicy::kExplicit))
      cramped.insert(index);
  }
}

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

}  // namespace

StatusOr<std::vector<Move>> PlaceRows(const std::vector<Write>& writes, Mode mode,
                                      CrampedTables& cramped, Edit& edit, Shortcuts shortcuts) {
  const Program& program = edit.program();
  AddHandovers(edit, cramped);
  std::map<DeviceTableIndex, Turnover> turnovers;
  for (const Write& write : writes) {
    if (!HasAddress(program, write) || program[write.table].hit_index ||
        (write.before && write.after))
      continue;
    Turnover& turnover = turnovers[write.table];
    if (write.before) turnover.leaving.emplace_back(write.key);
    const uint64_t rows = write.before ? 0 : RowCount(program[write.table], write.key);
    for (uint32_t part = 0; part < rows; ++part) turnover.arriving.push_back({write.key, part});
  }
  std::vector<Move> moves;
  for (const auto& [index, turnover] : turnovers) {
    const DeviceTable& table = program[index];
    if (table.memory.kind == MemoryKind::kDirect) {
      RETURN_IF_ERROR(CheckDirect(table, turnover));
      continue;
    }
    if (table.memory.kind == MemoryKind::kHash && mode != Mode::kHitless &&
        !turnover.leaving.empty()) {
      Edit trial(edit.after(), turnover.arriving.size());
      std::vector<Move> ignored;
      if (!PlaceTurnover({trial, index, ignored, shortcuts}, turnover, cramped.contains(index))
               .ok())
        cramped.insert(index);
    }
    RETURN_IF_ERROR(
        PlaceTurnover({edit, index, moves, shortcuts}, turnover, cramped.contains(index)));
  }
  return moves;
}

void AddressWrites(const Situation& before, const State& after, const std::vector<Move>& moves,
                   const CrampedTables& cramped, std::vector<Write>& writes) {
  const Program& program = *after.program();
  const auto keyed = [&](const Write& write) { return !HasAddress(program, write); };
  if (moves.empty() && std::all_of(writes.begin(), writes.end(), keyed))
    return DropReservedRows(writes);

  std::vector<Write> addressed;
  RowFinder finder(before);
  std::map<std::pair<DeviceTableIndex, Tenant>, Address> moved_to;
  std::set<std::pair<DeviceTableIndex, BytesView>> gone_first;
  for (const Write& write : writes) {
    if (!write.after && cramped.contains(write.table)) gone_first.emplace(write.table, write.key);
  }
  for (const Move& move : moves) {
    if (gone_first.contains({move.table, move.tenant.key})) continue;
    moved_to[{move.table, move.tenant}] = move.to;
    const Write insert{move.table, move.tenant.key, std::nullopt,
                       finder.Find(move.table, move.tenant.key)};
    if (!insert.after) continue;
    const Bytes row_key = RowKeys(program[move.table], move.tenant.key)[move.tenant.part];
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
    CHECK(addresses.size() == row_keys.size());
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

std::vector<SharedMap> DeviceImage(const Situation& situation) {
  const Program& program = *situation.state.program();
  std::vector<SharedMap> tables(program.device_tables.size());
  for (size_t i = 0; i < tables.size(); ++i) {
    tables[i].Put({}, EncodeRow({program.device_tables[i].initial_default}));
  }
  LowerAll(situation, [&](std::vector<Write>& writes) {
    AddressWrites(situation, situation.state, {}, {}, writes);
    for (const Write& write : writes)
      tables[Raw(write.table)].Put(write.Place(), EncodeRow(*write.after));
  });
  return tables;
}

}  // namespace interlock
