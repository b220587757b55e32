#include "model/plan/repair/resume.h"

#include <algorithm>
#include <map>

#include "model/plan/rows/order.h"

namespace interlock {
namespace {

// What the device holds where it differs from some state.
using Differences = std::map<std::pair<DeviceTableIndex, Bytes>, std::optional<Row>>;

struct PastStep {
  State before;
  std::vector<Write> writes;
};

// From a step's end to its start.
void StepBack(const Program& program, const std::vector<Write>& writes, Differences& differences) {
  for (const Write& write : writes) {
    const auto found = differences.try_emplace({write.table, write.key}, write.after).first;
    if (SameRow(program, found->second, write.before)) differences.erase(found);
  }
}

Status AddStep(const Program& program, PastStep step, Plan& plan) {
  const auto rows_used = [&](DeviceTableIndex table) { return step.before.RowsUsed(table); };
  IL_ASSIGN_OR_RETURN(const BreakBeforeMakeTables break_before_make,
                      FindBreakBeforeMake(program, step.writes, rows_used, Mode::kAny));
  Order(program, std::move(step.writes), break_before_make, plan);
  return OkStatus();
}

}  // namespace

StatusOr<Plan> PlanResume(const DesiredState& desired, const std::vector<SharedMap>& rows,
                          const EarlierSteps& earlier) {
  Differences differences;
  for (Write& write : Difference(desired, rows))
    differences[{write.table, std::move(write.key)}] = std::move(write.before);
  if (differences.empty()) return Plan();

  const Program& program = *desired.state.program();
  State after = desired.state;
  std::vector<PastStep> later;
  while (std::optional<std::vector<Change>> changes = earlier()) {
    PastStep step{after};
    for (const Change& change : *changes)
      step.before.Apply({change.id, change.after, change.before});
    step.writes = Lower({step.before, desired.down}, {after, desired.down}, *changes);
    const auto undone = std::ranges::count_if(step.writes, [&](const Write& write) {
      const auto found = differences.find({write.table, write.key});
      return found != differences.end() && SameRow(program, found->second, write.before);
    });
    if (undone == std::ssize(differences)) {
      IL_ASSIGN_OR_RETURN(Plan plan, PlanRepair({after, desired.down}, rows));
      for (; !later.empty(); later.pop_back())
        IL_RETURN_IF_ERROR(AddStep(program, std::move(later.back()), plan));
      return plan;
    }
    StepBack(program, step.writes, differences);
    after = step.before;
    later.push_back(std::move(step));
  }
  return PlanRepair(desired, rows);
}

}  // namespace interlock
