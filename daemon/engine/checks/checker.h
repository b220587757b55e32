// Judges the checks of states, and knows which of them a change breaks.
//
// Verdicts are kept by the State object that they are about, and never by revision, so those of a
// transaction that became void are not found again. Any thread may use it.
#pragma once

#include <deque>
#include <memory>
#include <span>
#include <vector>

#include "daemon/engine/checks/verdict.h"
#include "model/base/mutex.h"
#include "model/plan/planner.h"

namespace interlock {

// Of all the checks of one state, by name. States share the verdicts that a change leaves alone.
using CheckVerdicts = std::vector<std::shared_ptr<const CheckVerdict>>;

struct JudgedState {
  std::shared_ptr<const CheckVerdicts> verdicts;
  uint64_t settings_version = 0;  // The tracer's, from before the first trace.
};

// The checks before and after a change.
struct JudgedChange {
  JudgedState before;
  JudgedState after;
  // The checks that are new or have been modified, and do not hold, or else that held and no longer
  // do. They belong to `after`.
  struct Broken {
    const CheckVerdict* verdict = nullptr;
    bool written = false;
  };
  std::vector<Broken> broken;
};

// Null if there is no check of that name.
const CheckVerdict* FindVerdict(const JudgedState& judged, std::string_view name);
bool CouldAlterVerdict(const Program& program, const Change& change, const CheckVerdict& verdict);
std::vector<CheckReport> ReportChecks(const JudgedChange& judged);

// Adds the checks of the running state to the first state of a new program, but for the names that
// it has already.
void CarryChecks(const State& running, Planned& planned);

class Checker {
 public:
  explicit Checker(IntentTracer& tracer) : tracer_(tracer) {}

  JudgedState Judge(const std::shared_ptr<const State>& state);
  // It keeps nothing of a state that it has not met before.
  JudgedState Judge(const State& state);
  // Traces only the checks that the plan could alter. The plan starts from `state`, or loads
  // another program. It fails only if the plan is `bounded`, and passes a limit on all checks.
  StatusOr<JudgedChange> Judge(const std::shared_ptr<const State>& state, const Planned& planned,
                               bool bounded);
  // Saves the tracing when this state is next asked about.
  void Keep(const std::shared_ptr<const State>& state, JudgedState judged);
  // Logs each check that has stopped holding since the last call, or holds again. It is for the
  // states that are committed, in their order.
  void LogChanges(const JudgedState& judged);

 private:
  // The readers' state is seldom further behind the queue's tip.
  static constexpr size_t kKeptStates = 128;

  std::optional<JudgedState> Find(const State& state);

  IntentTracer& tracer_;
  const JudgedState no_checks_{std::make_shared<const CheckVerdicts>()};

  Mutex mutex_;
  std::deque<std::pair<std::weak_ptr<const State>, JudgedState>> kept_ IL_GUARDED_BY(mutex_);
  JudgedState logged_ IL_GUARDED_BY(mutex_) = no_checks_;
};

}  // namespace interlock
