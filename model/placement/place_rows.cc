#include "model/placement/place_rows.h"

#include "model/placement/hash.h"
#include "model/placement/shortage.h"
#include "model/placement/tcam.h"
#include "model/program/spelling.h"

namespace interlock {

// The memo says where the last search for a free address ended.
void PlaceAnywhere(AddressAllocator& allocator, std::span<const RowRef> row_refs) {
  Address next = ReadNumber(allocator.memo()) % allocator.size();
  for (const RowRef& row_ref : row_refs) {
    const std::optional<Address> ahead = allocator.FirstFree(next, allocator.size());
    next = ahead ? *ahead : allocator.FirstFree(0, next).value();
    allocator.Assign(row_ref, next);
  }
  allocator.set_memo(NumberBytes(next, sizeof next));
}

Status PlaceInMemory(AddressAllocator& allocator, std::span<const RowRef> row_refs,
                     bool rows_leave) {
  const DeviceTable& table = allocator.table();
  if (table.memory.kind == MemoryKind::kTcam) {
    if (allocator.shortcuts().fit_only) {
      PlaceAnywhere(allocator, row_refs);
    } else if (row_refs.size() == 1 && !allocator.has_immovable_rows()) {
      PlaceOneInTcam(allocator, row_refs[0]);
    } else if (!row_refs.empty() && !PlaceBatchInTcam(allocator, row_refs)) {
      return FailedPrecondition("table {} has rows in the way that cannot move", table.name);
    }
    return OkStatus();
  }
  const int64_t free = allocator.FreeRows();
  for (const RowRef& row_ref : row_refs) {
    if (PlaceInHash(allocator, row_ref)) continue;
    const Status full = Exhausted(
        "table {} is full: the transaction needs {} rows, and {} of its {} are free, but no chain "
        "of moves frees a bucket for ({}); {}",
        table.name, row_refs.size(), free, allocator.size(), SpellKey(table, row_ref.key),
        rows_leave ? "use mode \"atomic\" or \"any\", so that its deletes go first"
                   : "delete some, or raise its size or ways in the target file");
    return WithUnplacedRow(table, row_ref.key, full);
  }
  return OkStatus();
}

}  // namespace interlock
