#include "model/plan/rows/room.h"

#include <map>

#include "model/placement/shortage.h"
#include "model/program/memory.h"

namespace interlock {

StatusOr<bool> NeedsBreakBeforeMake(const DeviceTable& table, const Demand& demand, Mode mode) {
  const int64_t free = table.size - demand.used;
  if (demand.inserts - demand.deletes > free) {
    const Status full = Exhausted(
        "table {} is full: the transaction needs {} more rows, and {} of its {} are free; delete "
        "some, or raise its size in the target file",
        table.name, demand.inserts - demand.deletes, free, table.size);
    return WithRoom(table.part, table.owner, free + demand.deletes, full);
  }
  if (demand.inserts > free && mode == Mode::kHitless) {
    const Status tight = Exhausted(
        "table {} lacks room for a hitless change: it needs {} free rows while the old ones stay, "
        "and has {}; free {} more, or use mode \"atomic\" or \"any\"",
        table.name, demand.inserts, free, demand.inserts - free);
    return WithRoom(table.part, table.owner, free, tight);
  }
  return demand.inserts > free;
}

StatusOr<BreakBeforeMakeTables> FindBreakBeforeMake(
    const Program& program, const std::vector<Write>& writes,
    const std::function<int64_t(DeviceTableIndex)>& rows_used, Mode mode) {
  std::map<DeviceTableIndex, Demand> demands;
  for (const Write& write : writes) {
    if (write.before && write.after) continue;
    Demand& demand = demands[write.table];
    (write.after ? demand.inserts : demand.deletes) +=
        write.address ? 1 : RowCount(program[write.table], write.key);
  }
  BreakBeforeMakeTables break_before_make;
  for (auto& [table, demand] : demands) {
    demand.used = rows_used(table);
    IL_ASSIGN_OR_RETURN(const bool breaks_first,
                        NeedsBreakBeforeMake(program[table], demand, Mode::kAny));
    if (breaks_first) break_before_make.insert(table);
  }
  // Only now, since another mode is no cure if some table is full.
  for (const DeviceTableIndex table : break_before_make)
    IL_RETURN_IF_ERROR(NeedsBreakBeforeMake(program[table], demands[table], mode).status());
  return break_before_make;
}

}  // namespace interlock
