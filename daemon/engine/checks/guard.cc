#include "daemon/engine/checks/guard.h"

#include <algorithm>
#include <map>
#include <set>

#include <fmt/format.h>

namespace interlock {
namespace {

// A message has no more of a story, and loses its beginning first. The payload has all of it.
constexpr size_t kStoryBytesInMessage = 2000;
constexpr size_t kOtherChecksNamed = 5;
// With `continue_on_error`, leaving out some updates may break further checks, so many times.
constexpr int kRoundsOfLeavingOut = 4;
// Updates that were left out are then tried alone, while the tries plan no more updates than this.
constexpr size_t kUpdatesPlannedAgain = 10'000;
constexpr size_t kUpdatesTriedAlone = 32;

using Broken = JudgedChange::Broken;
using LeftOut = std::map<size_t, Status>;  // By update.

bool IsDaemonsOwn(const Transaction& transaction) {
  const auto own =
      Overloaded{[](std::monostate) { return false; }, [](const ApplyState&) { return false; },
                 [](const Revert&) { return false; },  [](const Approve&) { return false; },
                 [](const Resume&) { return false; },  [](const auto&) { return true; }};
  return transaction.replays || std::visit(own, transaction.command);
}

std::string StoryInMessage(const std::vector<std::string>& story) {
  auto first = story.end();
  for (size_t bytes = 0; first != story.begin(); --first) {
    bytes += std::prev(first)->size() + 1;
    if (bytes > kStoryBytesInMessage) break;
  }
  if (first == story.end()) return "";
  return fmt::format(" Its story: {}{}", first == story.begin() ? "" : "... ",
                     fmt::join(first, story.end(), " "));
}

std::string OthersInMessage(std::span<const Broken> others) {
  if (others.empty()) return "";
  std::vector<std::string> names;
  for (const Broken& other : others.first(std::min(others.size(), kOtherChecksNamed)))
    names.push_back(fmt::format("\"{}\"", other.verdict->name));
  return fmt::format(" Other checks that would not hold: {}{}.", fmt::join(names, ", "),
                     names.size() < others.size()
                         ? fmt::format(" and {} more", others.size() - names.size())
                         : "");
}

// A check that makes no sense is a bad request, and not a broken check.
bool IsUnsound(const Broken& broken) { return broken.written && !broken.verdict->fault.ok(); }

Status RefusalFor(const Broken& broken, std::span<const Broken> others = {}) {
  const CheckVerdict& verdict = *broken.verdict;
  const std::string place = fmt::format("check \"{}\"", verdict.name);
  if (IsUnsound(broken)) {
    // NOT_FOUND is for a missing entity; a wrong name makes the request itself invalid.
    return At(place, absl::IsNotFound(verdict.fault) ? Invalid("{}", MessageOf(verdict.fault))
                                                     : verdict.fault);
  }
  return WithBrokenCheck(
      {verdict.name, verdict.outcome.story},
      FailedPrecondition("{} {}. {} {}{}{}", place,
                         broken.written ? "does not hold" : "would break", verdict.outcome.outcome,
                         broken.written ? "Correct the check, or write what it needs with it."
                                        : "If that is meant, change or delete the check too.",
                         OthersInMessage(others), StoryInMessage(verdict.outcome.story)));
}

// The updates that write the check, or change what its packet met before the plan or meets after
// it.
std::vector<size_t> UpdatesBearingOn(const Broken& broken, const GuardedPlan& guarded,
                                     std::span<const Update> updates) {
  const CheckVerdict& after = *broken.verdict;
  std::set<EntityId> ids;
  if (broken.written) {
    ids.insert(CheckId(after.name));
  } else {
    const CheckVerdict& before = *FindVerdict(guarded.checks.before, after.name);
    const Program& program = *guarded.planned.state.program();
    for (const Step& step : guarded.planned.steps) {
      for (const Change& change : step.changes) {
        if (CouldAlterVerdict(program, change, before) ||
            (after.fault.ok() && CouldAlterVerdict(program, change, after)))
          ids.insert(change.id);
      }
    }
  }
  std::set<size_t> refused;
  for (const auto& [update, refusal] : guarded.planned.refusals) refused.insert(update);
  std::vector<size_t> bearing;
  for (size_t i = 0; i < updates.size(); ++i) {
    const bool named = updates[i].placeholders.empty() && updates[i].op <= Op::kPatch;
    if (named && !refused.contains(i) && ids.contains(IdOf(updates[i].entity)))
      bearing.push_back(i);
  }
  return bearing;
}

class Guard {
 public:
  Guard(Checker& checker, const std::shared_ptr<const State>& state, const Transaction& transaction,
        const Planner& plan)
      : checker_(checker), state_(state), transaction_(transaction), plan_(plan) {}

  StatusOr<GuardedPlan> Run() const {
    StatusOr<GuardedPlan> guarded = Plan(transaction_);
    if (!guarded.ok() || guarded->checks.broken.empty() || IsDaemonsOwn(transaction_))
      return guarded;
    const std::vector<Broken>& broken = guarded->checks.broken;
    const auto unsound = std::ranges::find_if(broken, IsUnsound);
    if (unsound == broken.end() && transaction_.reports_checks) return guarded;
    if (transaction_.continue_on_error) return PlanWhatBreaksNothing(*std::move(guarded));
    const bool sound = unsound == broken.end();
    Status refusal = sound ? RefusalOf(guarded->checks) : RefusalFor(*unsound);
    const std::vector<size_t> bearing =
        UpdatesBearingOn(sound ? broken.front() : *unsound, *guarded, transaction_.updates);
    return bearing.empty() ? refusal : InUpdate(bearing.front(), std::move(refusal));
  }

 private:
  StatusOr<GuardedPlan> Plan(const Transaction& transaction) const {
    IL_ASSIGN_OR_RETURN(Planned planned, plan_(transaction));
    IL_ASSIGN_OR_RETURN(JudgedChange checks,
                        checker_.Judge(state_, planned, !IsDaemonsOwn(transaction)));
    return GuardedPlan{std::move(planned), std::move(checks)};
  }

  // The planner refuses a note without a name, so the other updates keep their positions.
  StatusOr<GuardedPlan> PlanWithout(const LeftOut& left_out) const {
    Transaction rest = transaction_;
    for (const auto& [update, refusal] : left_out) rest.updates[update] = {.entity = Note()};
    return Plan(rest);
  }

  StatusOr<GuardedPlan> PlanWhatBreaksNothing(GuardedPlan guarded) const {
    Status refusal_of_all = RefusalOf(guarded.checks);
    LeftOut left_out;
    for (int round = 0; !guarded.checks.broken.empty(); ++round) {
      const size_t before = left_out.size();
      for (const Broken& broken : guarded.checks.broken) {
        const Status refusal = RefusalFor(broken);
        for (const size_t update : UpdatesBearingOn(broken, guarded, transaction_.updates))
          left_out.emplace(update, refusal);
      }
      if (round == kRoundsOfLeavingOut || left_out.size() == before) return refusal_of_all;
      IL_ASSIGN_OR_RETURN(guarded, PlanWithout(left_out));
    }
    IL_RETURN_IF_ERROR(TakeBackHarmless(left_out, guarded));
    for (auto& [update, refusal] : guarded.planned.refusals) {
      if (const auto found = left_out.find(update); found != left_out.end())
        refusal = found->second;
    }
    return guarded;
  }

  Status TakeBackHarmless(LeftOut& left_out, GuardedPlan& guarded) const {
    if (left_out.size() == 1) return OkStatus();
    size_t tries = std::min(kUpdatesTriedAlone, kUpdatesPlannedAgain / transaction_.updates.size());
    for (auto next = left_out.begin(); next != left_out.end() && tries > 0; --tries) {
      auto candidate = left_out.extract(next++);
      IL_ASSIGN_OR_RETURN(GuardedPlan tried, PlanWithout(left_out));
      if (tried.checks.broken.empty()) {
        guarded = std::move(tried);
      } else {
        candidate.mapped() = RefusalOf(tried.checks);
        left_out.insert(std::move(candidate));
      }
    }
    return OkStatus();
  }

  Checker& checker_;
  const std::shared_ptr<const State>& state_;
  const Transaction& transaction_;
  const Planner& plan_;
};

}  // namespace

Status RefusalOf(const JudgedChange& judged) {
  if (judged.broken.empty()) return OkStatus();
  return RefusalFor(judged.broken.front(), std::span(judged.broken).subspan(1));
}

StatusOr<GuardedPlan> PlanGuarded(Checker& checker, const std::shared_ptr<const State>& state,
                                  const Transaction& transaction, const Planner& plan) {
  if (transaction.reports_checks && !transaction.dry_run)
    return Invalid("only a dry run reports on the checks; add dry_run, or leave checks out");
  return Guard(checker, state, transaction, plan).Run();
}

}  // namespace interlock
