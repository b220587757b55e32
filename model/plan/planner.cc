#include "model/plan/planner.h"

#include "model/intent/reference_check.h"
#include "model/plan/carry.h"
#include "model/plan/draft.h"
#include "model/plan/hazards.h"
#include "model/plan/lower.h"
#include "model/plan/order.h"

namespace interlock {

StatusOr<Planned> PlanTransaction(const State& state, const Transaction& transaction) {
  const Program& program = *state.program();
  ASSIGN_OR_RETURN(Draft draft, DraftChanges(state, transaction.updates));
  Planned planned{
      .state = state, .changes = std::move(draft.changes), .names = std::move(draft.names)};
  planned.state.set_revision(state.revision() + 1);
  for (const Change& change : planned.changes) planned.state.Apply(change);

  ReferenceCheck references(planned.state);
  for (size_t i = 0; i < planned.changes.size(); ++i) {
    RETURN_IF_ERROR(InUpdate(draft.updates[i], references.Check(planned.changes[i])));
  }

  const auto rows_used = [&](DeviceTableIndex table) { return state.RowsUsed(table); };
  ASSIGN_OR_RETURN(planned.plan,
                   Order(program, Lower(program, planned.changes), rows_used, transaction.mode));
  if (transaction.mode != Mode::kAtomic) {
    planned.warnings = FindHazards(state, planned.state, planned.changes);
  }
  return planned;
}

StatusOr<Planned> PlanProgram(const State& state, std::shared_ptr<const Program> program) {
  State start = InitialState(state, std::move(program));
  start.set_revision(state.revision());
  auto carried = CarryIntent(state, *start.program());
  auto planned = carried.ok()
                     ? PlanTransaction(start, {.updates = *std::move(carried), .mode = Mode::kAny})
                     : carried.status();
  if (!planned.ok()) {
    return FailedPrecondition(
        "the stored intent does not fit the new program: {}. Delete what does not fit first, or "
        "start with an empty data folder",
        MessageOf(planned.status()));
  }
  Planned result{.state = std::move(planned->state)};
  result.state.set_revision(start.program_revision());
  for (auto it = result.state.entities().Seek(); it.valid(); it.Next()) {
    result.changes.push_back({Bytes(it.key()), std::nullopt, Bytes(it.value())});
  }
  return result;
}

}  // namespace interlock
