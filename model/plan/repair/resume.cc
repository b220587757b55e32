#include "model/plan/repair/resume.h"

#include <algorithm>
#include <map>

#include "model/plan/rows/addressing.h"
#include "model/plan/rows/order.h"

namespace interlock {
namespace {

// By key, the writes that would take the device to some state.
using Differences = std::map<std::pair<DeviceTableIndex, Bytes>, Write>;
using RepairPlanner = std::function<StatusOr<Plan>(const DesiredState&, const Differences&)>;

struct PastStep {
  State before;
  std::vector<Write> writes;
};

// A reserved row is not on the device.
std::vector<Write> WritesOf(const DesiredState& before, const State& after,
                            std::span<const Change> changes) {
  std::vector<Write> writes = Lower(before, {after, before.down}, changes);
  DropReservedRows(writes);
  return writes;
}

// From a step's end to its start.
void StepBack(const Program& program, const std::vector<Write>& writes, Differences& differences) {
  for (const Write& write : writes) {
    const auto found = differences.try_emplace({write.table, write.key}, write.Undo()).first;
    found->second.after = write.before;
    if (SameRow(program, found->second.before, write.before)) differences.erase(found);
  }
}

Status AddStep(const Program& program, PastStep step, Plan& plan) {
  const auto rows_used = [&](DeviceTableIndex table) { return step.before.RowsUsed(table); };
  IL_ASSIGN_OR_RETURN(const BreakBeforeMakeTables break_before_make,
                      FindBreakBeforeMake(program, step.writes, rows_used, Mode::kAny));
  Order(program, std::move(step.writes), break_before_make, plan);
  return OkStatus();
}

StatusOr<Plan> ResumeSteps(const DesiredState& desired, std::vector<Write> difference,
                           const EarlierSteps& earlier, const RepairPlanner& repair) {
  Differences whole;
  for (Write& write : difference) whole[{write.table, write.key}] = std::move(write);
  if (whole.empty()) return Plan();

  const Program& program = *desired.state.program();
  Differences differences = whole;
  State after = desired.state;
  std::vector<PastStep> later;
  while (std::optional<std::vector<Change>> changes = earlier()) {
    PastStep step{after};
    for (const Change& change : *changes)
      step.before.Apply({change.id, change.after, change.before});
    step.writes = WritesOf({step.before, desired.down}, after, *changes);
    const auto undone = std::ranges::count_if(step.writes, [&](const Write& write) {
      const auto found = differences.find({write.table, write.key});
      return found != differences.end() && SameRow(program, found->second.before, write.before);
    });
    if (undone == std::ssize(differences)) {
      IL_ASSIGN_OR_RETURN(Plan plan, repair({after, desired.down}, differences));
      for (; !later.empty(); later.pop_back())
        IL_RETURN_IF_ERROR(AddStep(program, std::move(later.back()), plan));
      return plan;
    }
    StepBack(program, step.writes, differences);
    after = step.before;
    later.push_back(std::move(step));
  }
  return repair(desired, whole);
}

StatusOr<Plan> RepairDifferences(const DesiredState& desired, const Differences& differences) {
  std::vector<Write> writes;
  std::map<DeviceTableIndex, int64_t> surplus;
  for (const auto& [key, write] : differences) {
    surplus[write.table] += (write.before ? 1 : 0) - (write.after ? 1 : 0);
    writes.push_back(write);
  }
  return OrderRepair(*desired.state.program(), std::move(writes), [&](DeviceTableIndex table) {
    return desired.state.RowsUsed(table) + surplus[table];
  });
}

}  // namespace

StatusOr<Plan> PlanResume(const DesiredState& desired, const std::vector<SharedMap>& rows,
                          const EarlierSteps& earlier) {
  return ResumeSteps(
      desired, Difference(desired, rows), earlier,
      [&](const DesiredState& reached, const Differences&) { return PlanRepair(reached, rows); });
}

StatusOr<Plan> PlanResumeFrom(const DesiredState& desired, std::vector<Write> difference,
                              const EarlierSteps& earlier) {
  return ResumeSteps(desired, std::move(difference), earlier, RepairDifferences);
}

}  // namespace interlock
