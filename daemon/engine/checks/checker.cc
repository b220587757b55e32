#include "daemon/engine/checks/checker.h"

#include <algorithm>
#include <map>
#include <utility>

#include "daemon/engine/device/limits.h"
#include "daemon/engine/telemetry/log.h"

namespace interlock {
namespace {

// Testing more changes against a verdict takes longer than tracing its check again.
constexpr size_t kFilteredChanges = 10'000;

SharedMap::Cursor FirstCheck(const State& state) { return state.entities().Seek(CheckId()); }

bool AtCheck(const SharedMap::Cursor& cursor) {
  return cursor.valid() && KindOf(cursor.key()) == RecordKind::kCheck;
}

Note CheckAt(const SharedMap::Cursor& cursor) {
  return std::get<Note>(Decode(cursor.key(), cursor.value()));
}

bool IsOfValueSet(const Program& program, const Change& change) {
  return KindOf(change.id) == RecordKind::kEntry &&
         program.tables[OwnerOf(change.id)].role == TableRole::kValueSet;
}

bool Reaches(const ChangeFilter& filter, bool of_value_set, const CheckVerdict& verdict) {
  return !verdict.fault.ok() || (of_value_set && verdict.reads_value_sets) ||
         filter.CouldAlter(verdict.reads);
}

// What a plan means for the verdicts of the state that it starts from.
struct Staleness {
  bool any = false;         // Some verdict is stale, or some check is written or deleted.
  std::vector<bool> stale;  // For each verdict; it may be empty if `any` is false.
};

Staleness FindStale(const State& state, const CheckVerdicts& verdicts, const Planned& planned) {
  size_t changes = 0;
  for (const Step& step : planned.steps) changes += step.changes.size();
  if (state.program() != planned.state.program() || changes > kFilteredChanges)
    return {true, std::vector(verdicts.size(), true)};
  const Program& program = *state.program();
  Staleness found{false, std::vector(verdicts.size(), false)};
  for (const Step& step : planned.steps) {
    for (const Change& change : step.changes) {
      found.any = found.any || KindOf(change.id) == RecordKind::kCheck;
      const ChangeFilter filter(program, change);
      if (filter.alters_nothing()) continue;
      const bool of_value_set = IsOfValueSet(program, change);
      for (size_t i = 0; i < verdicts.size(); ++i) {
        if (Reaches(filter, of_value_set, *verdicts[i])) found.stale[i] = found.any = true;
      }
    }
  }
  return found;
}

CheckVerdicts::const_iterator VerdictNamed(const CheckVerdicts& verdicts, std::string_view name) {
  const auto found = std::ranges::lower_bound(
      verdicts, name, {}, [](const auto& verdict) { return std::string_view(verdict->name); });
  return found != verdicts.end() && (*found)->name == name ? found : verdicts.end();
}

// An undo may have left more than the limit.
Status CheckCountOfChecks(const State& state, size_t before) {
  size_t count = 0;
  for (auto it = FirstCheck(state); AtCheck(it); it.Next()) {
    if (++count > std::max(before, limits::kChecks))
      return Exhausted("there would be more than {} checks; delete some", limits::kChecks);
  }
  return OkStatus();
}

size_t WaysOf(const CheckVerdicts& verdicts) {
  size_t ways = 0;
  for (const auto& verdict : verdicts) ways += verdict->ways;
  return ways;
}

Status TooManyWays() {
  return Exhausted(
      "the selectors could send the checks' packets more than {} ways in all; keep fewer checks "
      "whose packets pass large groups",
      limits::kWaysOfAllChecks);
}

}  // namespace

const CheckVerdict* FindVerdict(const JudgedState& judged, std::string_view name) {
  const auto found = VerdictNamed(*judged.verdicts, name);
  return found == judged.verdicts->end() ? nullptr : found->get();
}

bool CouldAlterVerdict(const Program& program, const Change& change, const CheckVerdict& verdict) {
  const ChangeFilter filter(program, change);
  return !filter.alters_nothing() && Reaches(filter, IsOfValueSet(program, change), verdict);
}

std::vector<CheckReport> ReportChecks(const JudgedChange& judged) {
  std::map<std::string, CheckReport> by_name;
  for (const auto& verdict : *judged.before.verdicts)
    by_name[verdict->name].before = verdict->outcome;
  for (const auto& verdict : *judged.after.verdicts)
    by_name[verdict->name].after = verdict->outcome;
  std::vector<CheckReport> reports;
  for (auto& [name, report] : by_name) reports.emplace_back(std::move(report)).name = name;
  return reports;
}

void Checker::LogChanges(const JudgedState& judged) {
  const MutexLock lock(mutex_);
  if (logged_.verdicts == judged.verdicts) return;
  const JudgedState before = std::exchange(logged_, judged);
  for (const auto& verdict : *judged.verdicts) {
    const CheckVerdict* old = FindVerdict(before, verdict->name);
    const bool holds = verdict->outcome.holds;
    if (holds == (old == nullptr || old->outcome.holds)) continue;
    Log(holds ? spdlog::level::info : spdlog::level::warn,
        holds ? "a check holds again" : "a check does not hold",
        {{"check", verdict->name}, {"outcome", verdict->outcome.outcome}});
  }
}

void CarryChecks(const State& running, Planned& planned) {
  for (auto it = FirstCheck(running); AtCheck(it); it.Next()) {
    if (planned.state.entities().Find(it.key())) continue;
    if (planned.steps.empty()) planned.steps.emplace_back();
    planned.state.Apply(planned.steps.back().changes.emplace_back(
        Change{.id = EntityId(it.key()), .after = Bytes(it.value())}));
  }
}

std::optional<JudgedState> Checker::Find(const State& state) {
  if (!AtCheck(FirstCheck(state))) return no_checks_;
  const MutexLock lock(mutex_);
  for (const auto& [owner, judged] : kept_) {
    if (judged.settings_version == tracer_.settings_version() && owner.lock().get() == &state)
      return judged;
  }
  return std::nullopt;
}

void Checker::Keep(const std::shared_ptr<const State>& state, JudgedState judged) {
  const MutexLock lock(mutex_);
  while (!kept_.empty() && (kept_.size() >= kKeptStates || kept_.back().first.expired()))
    kept_.pop_back();
  if (!judged.verdicts->empty()) kept_.emplace_front(state, std::move(judged));
}

JudgedState Checker::Judge(const State& state) {
  if (std::optional<JudgedState> known = Find(state)) return *std::move(known);
  const uint64_t settings_version = tracer_.settings_version();
  CheckVerdicts verdicts;
  for (auto it = FirstCheck(state); AtCheck(it); it.Next())
    verdicts.push_back(std::make_shared<CheckVerdict>(JudgeCheck(tracer_, state, CheckAt(it))));
  return {std::make_shared<const CheckVerdicts>(std::move(verdicts)), settings_version};
}

JudgedState Checker::Judge(const std::shared_ptr<const State>& state) {
  if (std::optional<JudgedState> known = Find(*state)) return *std::move(known);
  JudgedState judged = Judge(*state);
  Keep(state, judged);
  return judged;
}

StatusOr<JudgedChange> Checker::Judge(const std::shared_ptr<const State>& state,
                                      const Planned& planned, bool bounded) {
  JudgedChange judged{.before = Judge(state)};
  judged.after = judged.before;
  const CheckVerdicts& old = *judged.before.verdicts;
  if (planned.steps.empty() || (old.empty() && !AtCheck(FirstCheck(planned.state)))) return judged;
  const Staleness staleness = FindStale(*state, old, planned);
  if (!staleness.any) return judged;
  if (bounded) IL_RETURN_IF_ERROR(CheckCountOfChecks(planned.state, old.size()));
  if (old.empty()) judged.after.settings_version = tracer_.settings_version();
  size_t ways_left = std::max(limits::kWaysOfAllChecks, WaysOf(old));
  CheckVerdicts verdicts;
  for (auto it = FirstCheck(planned.state); AtCheck(it); it.Next()) {
    const bool written = state->entities().Find(it.key()) != it.value();
    const auto before = VerdictNamed(old, it.key().substr(kIdPrefixBytes));
    const auto& verdict = verdicts.emplace_back(
        written || staleness.stale[before - old.begin()]
            ? std::make_shared<CheckVerdict>(JudgeCheck(tracer_, planned.state, CheckAt(it)))
            : *before);
    if (bounded && verdict->ways > ways_left) return TooManyWays();
    ways_left -= std::min(ways_left, verdict->ways);
    if (!verdict->outcome.holds && (written || (*before)->outcome.holds))
      judged.broken.push_back({verdict.get(), written});
  }
  judged.after.verdicts = std::make_shared<const CheckVerdicts>(std::move(verdicts));
  return judged;
}

}  // namespace interlock
