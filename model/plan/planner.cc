#include "model/plan/planner.h"

#include <algorithm>
#include <iterator>
#include <map>

#include "model/intent/reference_check.h"
#include "model/intent/references.h"
#include "model/plan/carry.h"
#include "model/plan/draft.h"
#include "model/plan/hazards.h"
#include "model/plan/lower.h"
#include "model/plan/order.h"
#include "model/plan/ranges.h"

namespace interlock {
namespace {

Status CheckReferences(const Edit& edit) {
  ReferenceCheck references(edit.after());
  for (size_t i = 0; i < edit.changes().size(); ++i) {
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

// The writes that follow the slides.
std::vector<Write> MainWrites(const Planned& planned, const PortSet& down) {
  const Situation before{planned.before, down};
  const Situation after{planned.state, down};
  if (planned.slides.empty()) return Lower(before, after, planned.changes);
  // A group that slid and came back is in no change, so every slide is listed here too.
  std::map<EntityId, Change> slid;
  for (const Change& slide : planned.slides) {
    slid[slide.id] = {slide.id, slide.after,
                      std::optional<Bytes>(planned.state.entities().Find(slide.id))};
  }
  std::vector<Change> rest = planned.changes;
  std::erase_if(rest, [&](const Change& change) { return slid.contains(change.id); });
  for (auto& [id, change] : slid) rest.push_back(std::move(change));
  return Lower(before, after, rest);
}

Plan Arrange(const Planned& planned, const PortSet& down, std::vector<Write> main_writes) {
  const Program& program = *planned.state.program();
  const Situation before{planned.before, down};
  Plan plan{.atomic = planned.plan.atomic};
  for (const Change& slide : planned.slides)
    Order(program, Lower(before, before, {&slide, 1}), {}, plan);
  Order(program, std::move(main_writes), planned.cramped, plan);
  return plan;
}

}  // namespace

StatusOr<Planned> PlanTransaction(const State& state, const Transaction& transaction) {
  const Mode mode = transaction.mode;
  Planned planned{.before = state, .plan = {.atomic = mode == Mode::kAtomic}};
  Edit edit(state, transaction.updates.size());
  ASSIGN_OR_RETURN(planned.names, Draft(transaction.updates, edit));
  RETURN_IF_ERROR(CheckReferences(edit));
  RETURN_IF_ERROR(CheckGroupCounts(edit.after()));
  if (mode != Mode::kAtomic) planned.warnings = FindHazards(state, edit.after(), edit.changes());
  ASSIGN_OR_RETURN(planned.slides, PlaceRanges(edit, mode));
  planned.state = edit.after();
  planned.changes = edit.TakeChanges();

  std::vector<Write> writes = MainWrites(planned, {});
  const auto rows_used = [&](DeviceTableIndex table) { return state.RowsUsed(table); };
  ASSIGN_OR_RETURN(planned.cramped, FindCramped(*state.program(), writes, rows_used, mode));
  planned.plan = Arrange(planned, {}, std::move(writes));
  return planned;
}

void LayPortsOver(Planned& planned, const PortSet& down) {
  if (planned.down == down) return;
  planned.plan = Arrange(planned, down, MainWrites(planned, down));
  planned.down = down;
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
  Order(*state.program(), Lower({state, before}, {state, after}, unchanged), {}, plan);
  return plan;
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
