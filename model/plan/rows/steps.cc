#include "model/plan/rows/steps.h"

#include "model/placement/full_buckets.h"
#include "model/plan/rows/addressing.h"
#include "model/plan/rows/order.h"
#include "model/plan/rows/ranges.h"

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
  std::vector<Write> writes =
      (shortcuts.fit_only ? LowerKeys : Lower)(before, {edit.after(), all_up}, edit.changes());
  if (shortcuts.fit_only) {
    std::erase_if(writes,
                  [&](const Write& write) { return RangesAlwaysFit(edit.program(), write.table); });
  }
  const auto rows_used = [&](DeviceTableIndex table) { return edit.before().RowsUsed(table); };
  IL_ASSIGN_OR_RETURN(step.break_before_make,
                      FindBreakBeforeMake(edit.program(), writes, rows_used, mode));
  IL_ASSIGN_OR_RETURN(step.moves, PlaceRows(writes, mode, step.break_before_make, edit, shortcuts));
  step.changes = edit.TakeChanges();
  if (shortcuts.full_buckets != nullptr) NoteFreedAddresses(step.changes, *shortcuts.full_buckets);
  if (!shortcuts.fit_only) AddToPlan(step, before, edit.after(), std::move(writes), plan);
  state = edit.after();
  state.set_revision(edit.before().revision());
  return OkStatus();
}

}  // namespace interlock
