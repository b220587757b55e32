#include "model/place/arrivals.h"

#include "model/place/hash.h"
#include "model/place/tcam.h"
#include "model/program/spelling.h"

namespace interlock {

Status PlaceArrivals(Floor& floor, std::span<const Tenant> tenants, bool rows_leave) {
  const DeviceTable& table = floor.table();
  if (table.memory.kind == MemoryKind::kTcam) {
    if (tenants.size() == 1 && !floor.has_anchors()) {
      PlaceOneInTcam(floor, tenants[0]);
    } else if (!tenants.empty() && !PlaceBatchInTcam(floor, tenants)) {
      return FailedPrecondition("table {} has rows in the way that cannot move", table.name);
    }
    return OkStatus();
  }
  const int64_t free = floor.FreeRows();
  for (const Tenant& tenant : tenants) {
    if (PlaceInHash(floor, tenant)) continue;
    return Exhausted(
        "table {} is full: the transaction needs {} rows, and {} of its {} are free, but no chain "
        "of moves frees a bucket for ({}); {}",
        table.name, tenants.size(), free, floor.size(), SpellKey(table, tenant.key),
        rows_leave ? "use mode \"atomic\" or \"any\", so that its deletes go first"
                   : "delete some, or raise its size or ways in the target file");
  }
  return OkStatus();
}

}  // namespace interlock
