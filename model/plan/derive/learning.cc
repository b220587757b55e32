#include "model/plan/derive/learning.h"

#include <algorithm>
#include <map>

#include "model/intent/hit_index/hit_indexes.h"
#include "model/program/memory.h"

namespace interlock {
namespace {

// The rows of a table that are free and not kept for the controller.
int64_t RoomToLearn(const State& state, TableIndex table) {
  constexpr int64_t kControllerShare = 16;
  const Program& program = *state.program();
  const DeviceTableIndex device = program[table].device_table;
  const int64_t size = program[device].size;
  const int64_t share = std::max<int64_t>(size / kControllerShare, size > 1 ? 1 : 0);
  return size - program[table].controller_rows.value_or(share) - state.RowsUsed(device);
}

// Whether a packet may add the key: nothing holds it, and the table's memory has a place for it.
bool MayLearn(const State& state, TableIndex table, BytesView key) {
  const Program& program = *state.program();
  const DeviceTable& device = program.DeviceTableOf(table);
  if (device.memory.kind == MemoryKind::kDirect &&
      DirectAddress(device, key) >= static_cast<uint64_t>(device.size))
    return false;
  return !FindEntry(state, table, key);
}

}  // namespace

std::vector<Allowance> AllowancesIn(const std::shared_ptr<const State>& state) {
  std::vector<Allowance> allowances;
  for (const DeviceTable& device : state->program()->device_tables) {
    if (!device.learns) continue;
    const TableIndex table{device.owner};
    allowances.push_back({table, RoomToLearn(*state, table), StampAfter(state->revision()),
                          [state, table](BytesView key) { return MayLearn(*state, table, key); }});
  }
  return allowances;
}

std::vector<Update> UpdatesStillDue(const State& state, std::span<const Update> updates) {
  std::vector<Update> due;
  std::map<TableIndex, int64_t> added;
  for (const Update& update : updates) {
    const auto& entry = std::get<Entry>(update.entity);
    const DeviceTableIndex device = (*state.program())[entry.table].device_table;
    const int64_t free = (*state.program())[device].size - state.RowsUsed(device);
    const bool stands = update.op == Op::kDelete ? state.Find(IdOf(entry)) == update.entity
                                                 : MayLearn(state, entry.table, entry.key) &&
                                                       added[entry.table]++ < free;
    if (stands) due.push_back(update);
  }
  return due;
}

}  // namespace interlock
