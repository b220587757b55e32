#include "model/placement/arrivals.h"

#include "model/placement/hash.h"
#include "model/placement/tcam.h"
#include "model/program/spelling.h"

namespace interlock {

// The memo says where the last search for a free address ended.
void PlaceAnywhere(Floor& floor, std::span<const Tenant> tenants) {
  Address next = ReadNumber(floor.memo()) % floor.size();
  for (const Tenant& tenant : tenants) {
    const std::optional<Address> ahead = floor.FirstFree(next, floor.size());
    next = ahead ? *ahead : floor.FirstFree(0, next).value();
    floor.Settle(tenant, next);
  }
  floor.set_memo(NumberBytes(next, sizeof next));
}

Status PlaceArrivals(Floor& floor, std::span<const Tenant> tenants, bool rows_leave) {
  const DeviceTable& table = floor.table();
  if (table.memory.kind == MemoryKind::kTcam) {
    if (floor.shortcuts().fit_only) {
      PlaceAnywhere(floor, tenants);
    } else if (tenants.size() == 1 && !floor.has_anchors()) {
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
