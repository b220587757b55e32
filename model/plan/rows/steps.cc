#include "model/plan/rows/steps.h"

#include "model/placement/full_buckets.h"
#include "model/plan/rows/addressing.h"
#include "model/plan/rows/order.h"
#include "model/plan/rows/ranges.h"
#include "model/program/memory.h"

namespace interlock {
namespace {

void NoteFreedAddresses(std::span<const Change> changes, FullBuckets& full_buckets) {
  for (const Change& change : changes) {
    if (KindOf(change.id) == RecordKind::kAddress && change.before)
      full_buckets.NoteFreed(OwnerOf(change.id), ReadNumber(change.id.substr(kIdPrefixBytes)));
  }
}

}  // namespace

void AddToPlan(const Step& step, const DesiredState& before, const State& after,
               std::vector<Write> writes, Plan& plan) {
  AddressWrites(before, after, step.moves, step.break_before_make, writes);
  Order(*after.program(), std::move(writes), step.break_before_make, plan);
}

Status Steps::Add(Edit& edit) {
  const PortSet all_up;
  const DesiredState before{edit.before(), all_up};
  Step& step = steps.emplace_back();
  IL_RETURN_IF_ERROR(footprint.AddRecords(edit.changes()));
  IL_ASSIGN_OR_RETURN(
      std::vector<Write> writes,
      Lower(before, {edit.after(), all_up}, edit.changes(), shortcuts.fit_only, footprint));
  if (shortcuts.fit_only) {
    std::erase_if(writes,
                  [&](const Write& write) { return RangesAlwaysFit(edit.program(), write.table); });
  }
  const auto rows_used = [&](DeviceTableIndex table) { return edit.before().RowsUsed(table); };
  IL_ASSIGN_OR_RETURN(step.break_before_make,
                      FindBreakBeforeMake(edit.program(), writes, rows_used, mode));
  for (const Write& write : writes) {
    const DeviceTable& table = edit.program()[write.table];
    if (table.expanded.empty() || write.key.empty()) continue;
    IL_RETURN_IF_ERROR(footprint.AddRows(RowCount(table, write.key) - 1, DataBytes(write)));
  }
  IL_ASSIGN_OR_RETURN(step.moves, PlaceRows(writes, mode, step.break_before_make, edit, shortcuts));
  for (const Move& move : step.moves)
    IL_RETURN_IF_ERROR(footprint.AddRows(2, move.row_ref.key.size()));
  step.changes = edit.TakeChanges();
  if (shortcuts.full_buckets != nullptr) NoteFreedAddresses(step.changes, *shortcuts.full_buckets);
  if (!shortcuts.fit_only) AddToPlan(step, before, edit.after(), std::move(writes), plan);
  state = edit.after();
  state.set_revision(edit.before().revision());
  return OkStatus();
}

}  // namespace interlock
