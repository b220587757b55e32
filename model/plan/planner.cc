#include "model/plan/planner.h"

#include <algorithm>
#include <iterator>

#include "model/intent/reference_check.h"
#include "model/intent/references.h"
#include "model/plan/addressing.h"
#include "model/plan/carry.h"
#include "model/plan/draft.h"
#include "model/plan/hazards.h"
#include "model/plan/lower.h"
#include "model/plan/order.h"
#include "model/plan/ranges.h"

namespace interlock {
namespace {

Status CheckReferences(const Edit& edit, size_t first) {
  ReferenceCheck references(edit.after());
  for (size_t i = first; i < edit.changes().size(); ++i) {
    const Change& change = edit.changes()[i];
    if (change.before == change.after) continue;
    RETURN_IF_ERROR(InUpdate(edit.UpdateOf(i), references.Check(change)));
  }
  return OkStatus();
}

// Layout 1 has no table of groups whose size would bound them, and an empty group has no row.
Status CheckGroupCounts(const State& state) {
  for (size_t i = 0; i < state.program()->profiles.size(); ++i) {
    const Profile& profile = state.program()->profiles[i];
    const int64_t groups = state.GroupsIn(static_cast<ProfileIndex>(i));
    if (const int64_t most = profile.max_groups.value_or(profile.size); groups > most) {
      return Exhausted(
          "profile {} is full: the transaction leaves it {} groups, and it holds {}; delete some, "
          "or raise max_groups in the target file",
          profile.name, groups, most);
    }
  }
  return OkStatus();
}

void AddToPlan(const Step& step, const PortSet& down, std::vector<Write> writes, Plan& plan) {
  AddressWrites({step.before, down}, step.after, step.moves, step.cramped, writes);
  Order(*step.after.program(), std::move(writes), step.cramped, plan);
}

// Lowers the edit, places its rows and orders its writes.
Status AddStep(Edit& edit, Mode mode, Planned& planned) {
  const PortSet all_up;
  Step& step = planned.steps.emplace_back(Step{edit.before()});
  std::vector<Write> writes =
      Lower({edit.before(), all_up}, {edit.after(), all_up}, edit.changes());
  const auto rows_used = [&](DeviceTableIndex table) { return edit.before().RowsUsed(table); };
  ASSIGN_OR_RETURN(step.cramped, FindCramped(edit.program(), writes, rows_used, mode));
  ASSIGN_OR_RETURN(step.moves, PlaceRows(writes, mode, step.cramped, edit));
  step.after = edit.after();
  step.changes = edit.TakeChanges();
  AddToPlan(step, all_up, std::move(writes), planned.plan);
  planned.state = step.after;
  return OkStatus();
}

// Makes a step of each slide, and then one of what the edit still has to do.
Status AddStepsWithSlides(const Edit& edit, const std::vector<Change>& slides, Mode mode,
                          Planned& planned) {
  planned.state = edit.before();
  const auto add_step = [&](const auto& fill) {
    const State before = planned.state;
    Edit step(before, 1);
    fill(step);
    return AddStep(step, mode, planned);
  };
  for (const Change& slide : slides) {
    RETURN_IF_ERROR(add_step([&](Edit& step) { step.Set(step.Touch(slide.id), slide.after); }));
  }
  return add_step([&](Edit& step) {
    for (const Change& change : edit.changes()) step.Set(step.Touch(change.id), change.after);
  });
}

// What is in the edit already is the program's own, and may point at nothing.
StatusOr<Planned> PlanEdit(Edit& edit, std::span<const Update> updates, Mode mode) {
  const size_t trusted = edit.changes().size();
  Planned planned{.plan = {.atomic = mode == Mode::kAtomic}};
  ASSIGN_OR_RETURN(planned.names, Draft(updates, edit));
  RETURN_IF_ERROR(CheckReferences(edit, trusted));
  RETURN_IF_ERROR(CheckGroupCounts(edit.after()));
  if (mode != Mode::kAtomic)
    planned.warnings = FindHazards(edit.before(), edit.after(), edit.changes());
  ASSIGN_OR_RETURN(const std::vector<Change> slides, PlaceRanges(edit, mode));
  RETURN_IF_ERROR(slides.empty() ? AddStep(edit, mode, planned)
                                 : AddStepsWithSlides(edit, slides, mode, planned));
  planned.state.set_revision(edit.after().revision());
  return planned;
}

}  // namespace

std::vector<Change> Planned::Changes() const {
  std::vector<Change> changes;
  for (const Step& step : steps)
    changes.insert(changes.end(), step.changes.begin(), step.changes.end());
  return changes;
}

StatusOr<Planned> PlanTransaction(const State& state, const Transaction& transaction) {
  Edit edit(state, transaction.updates.size());
  return PlanEdit(edit, transaction.updates, transaction.mode);
}

void LayPortsOver(Planned& planned, const PortSet& down) {
  if (planned.down == down) return;
  planned.down = down;
  planned.plan.stages.clear();
  for (const Step& step : planned.steps) {
    AddToPlan(step, down, Lower({step.before, down}, {step.after, down}, step.changes),
              planned.plan);
  }
}

Plan PlanPortChange(const State& state, const PortSet& before, const PortSet& after) {
  std::vector<uint32_t> ports;
  std::set_symmetric_difference(before.begin(), before.end(), after.begin(), after.end(),
                                std::back_inserter(ports));
  std::set<EntityId> groups;
  for (const uint32_t port : ports) {
    for (EntityId& group : state.UsersOf(PortReferent(port), SIZE_MAX))
      groups.insert(std::move(group));
  }
  std::vector<Change> unchanged;
  for (const EntityId& id : groups) {
    const std::optional<Bytes> record(state.entities().Find(id));
    unchanged.push_back({id, record, record});
  }
  Plan plan;
  AddToPlan({state, state}, before, Lower({state, before}, {state, after}, unchanged), plan);
  return plan;
}

StatusOr<Planned> PlanProgram(const State& state, std::shared_ptr<const Program> program) {
  const State empty(std::move(program), state.program() ? state.revision() + 1 : 0);
  Edit edit(empty, 0);
  for (const Entry& entry : InitialEntries(state, *empty.program())) edit.Put(entry);
  const auto carried = CarryIntent(state, *empty.program());
  auto planned = carried.ok() ? PlanEdit(edit, *carried, Mode::kAny) : carried.status();
  if (planned.ok()) {
    planned->state.set_revision(empty.revision());
  } else if (state.program()) {
    return FailedPrecondition(
        "the stored intent does not fit the new program: {}. Delete what does not fit first, or "
        "start with an empty data folder",
        MessageOf(planned.status()));
  }
  return planned;
}

}  // namespace interlock
