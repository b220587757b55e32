#include "model/plan/steps.h"

#include "model/plan/addressing.h"
#include "model/plan/order.h"

namespace interlock {

void AddToPlan(const Step& step, const Situation& before, const State& after,
               std::vector<Write> writes, Plan& plan) {
  AddressWrites(before, after, step.moves, step.cramped, writes);
  Order(*after.program(), std::move(writes), step.cramped, plan);
}

Status Steps::Add(Edit& edit) {
  const PortSet all_up;
  const Situation before{edit.before(), all_up};
  Step& step = steps.emplace_back();
  std::vector<Write> writes = Lower(before, {edit.after(), all_up}, edit.changes());
  const auto rows_used = [&](DeviceTableIndex table) { return edit.before().RowsUsed(table); };
  ASSIGN_OR_RETURN(step.cramped, FindCramped(edit.program(), writes, rows_used, mode));
  ASSIGN_OR_RETURN(step.moves, PlaceRows(writes, mode, step.cramped, edit));
  step.changes = edit.TakeChanges();
  AddToPlan(step, before, edit.after(), std::move(writes), plan);
  state = edit.after();
  state.set_revision(edit.before().revision());
  return OkStatus();
}

}  // namespace interlock
