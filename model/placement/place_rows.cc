#include "model/placement/place_rows.h"

#include "model/placement/hash.h"
#include "model/placement/shortage.h"
#include "model/placement/tcam.h"
#include "model/placement/tcam_overlap.h"
#include "model/program/packing.h"
#include "model/program/spelling.h"

namespace interlock {
namespace {

bool OrdersByOverlap(const AddressAllocator& allocator) {
  return allocator.table().memory.order == TcamOrder::kOverlap;
}

// Returns false if immovable rows are in the way.
StatusOr<bool> PlaceInTcam(AddressAllocator& allocator, std::span<const RowRef> row_refs) {
  if (allocator.shortcuts().fit_only) {
    PlaceAnywhere(allocator, row_refs);
  } else if (OrdersByOverlap(allocator)) {
    return PlaceByOverlap(allocator, row_refs);
  } else if (row_refs.size() == 1 && !allocator.has_immovable_rows()) {
    PlaceOneInTcam(allocator, row_refs[0]);
  } else if (!row_refs.empty()) {
    return PlaceBatchInTcam(allocator, row_refs);
  }
  return true;
}

}  // namespace

std::optional<RowRef> RowThatMustMove(const AddressAllocator& allocator, const RowRef& row_ref) {
  return OrdersByOverlap(allocator) ? BlockerInTheWay(allocator, row_ref)
                                    : RowInTheWay(allocator, row_ref);
}

bool KeepsOrder(const AddressAllocator& allocator, const RowRef& row_ref,
                std::optional<Address> from, Address to) {
  if (OrdersByOverlap(allocator)) return PassesNoBlocker(allocator, row_ref, from, to);
  const Window window = WindowFor(allocator, Precedence(allocator.table(), row_ref.key));
  return window.low <= to && to < window.high;
}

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
    IL_ASSIGN_OR_RETURN(const bool placed, PlaceInTcam(allocator, row_refs));
    if (placed) return OkStatus();
    return FailedPrecondition("table {} has rows in the way that cannot move", table.name);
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
