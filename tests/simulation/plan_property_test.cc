// Random plans, run write by write on a device that checks the hitless promise: to their end, into
// a fault and back, and into a crash and on from there.

#include <algorithm>

#include "daemon/backend/faulty_backend.h"
#include "daemon/backend/software/software_backend.h"
#include "daemon/engine/device/plan_runner.h"
#include "model/plan/planner.h"
#include "tests/lib/fixture/example.h"
#include "tests/lib/fixture/standby_rows.h"
#include "tests/lib/support/support.h"
#include "tests/simulation/router/chips.h"
#include "tests/simulation/router/random_intent.h"

namespace interlock::simulation {
namespace {

using test::Must;

// Shows each write to the watcher, in a random order within its batch.
class WatchedBackend final : public Backend {
 public:
  WatchedBackend(WatchfulDevice& watcher, std::mt19937_64& random)
      : watcher_(watcher), random_(random) {}

  StatusOr<DeviceTraits> Describe(const Program&) override { return DeviceTraits::BuiltIn(); }
  Status Load(std::shared_ptr<const Program> program) override {
    program_ = program;
    return real_->Load(std::move(program));
  }
  Applied Apply(std::span<const Write> batch) override {
    Batch shuffled(batch.begin(), batch.end());
    std::shuffle(shuffled.begin(), shuffled.end(), random_);
    for (const Write& write : shuffled) {
      watcher_.Write((*program_)[write.table].name, AsText(*program_, write, write.before),
                     AsText(*program_, write, write.after));
    }
    return real_->Apply(batch);
  }
  void Drain() override { watcher_.Wait(); }
  StatusOr<SharedMap> Read(DeviceTableIndex table) override { return real_->Read(table); }

 private:
  WatchfulDevice& watcher_;
  std::mt19937_64& random_;
  std::unique_ptr<Backend> real_ = MakeSoftwareBackend();
  std::shared_ptr<const Program> program_;
};

class RandomPlans : public testing::TestWithParam<Chip> {
 protected:
  // Runs a history, with `tamper` applied to each hitless plan. Returns the watcher's complaint.
  std::string Run(int transactions, const std::function<void(Plan&)>& tamper = nullptr) {
    test::ThrowIfError(device_.Reconcile({state_, {}}));
    for (int i = 0; i < transactions && watcher_.fault().empty(); ++i) {
      if (random_() % 4 == 0) TogglePort(1 + random_() % 3);
      const RouterIntent next = WithEmptiedGroup(Mutate(intent_, random_), random_);
      Transaction transaction =
          test::Parse(program_, Joined(UpdatesBetween(intent_, next, random_)));
      transaction.allows_empty_groups = true;
      auto planned = PlanTransaction(state_, transaction);
      const bool hitless = planned.ok();
      if (!hitless) {
        EXPECT_EQ(planned.status().code(), absl::StatusCode::kResourceExhausted)
            << planned.status();
        transaction.mode = Mode::kAny;
        planned = PlanTransaction(state_, transaction);
        if (!planned.ok()) continue;
      }
      ++(hitless ? hitless_plans_ : break_before_make_plans_);
      slides_ += static_cast<int>(planned->steps.size() - 1);
      moves_ += planned->plan.moves();
      EXPECT_TRUE(test::StandbyKeepsUp(*planned, Down(intent_)));
      ApplyPortState(*planned, Down(intent_));
      if (hitless && tamper) tamper(planned->plan);
      if (!hitless || random_() % 4 != 0 || !FailOverWithin(*planned, next))
        Execute(planned->plan, planned->state, next, hitless, planned->steps.size() == 1);
      if (!watcher_.fault().empty()) return watcher_.fault() + test::Show(*program_, planned->plan);
    }
    return watcher_.fault();
  }

  int hitless_plans_ = 0;
  int break_before_make_plans_ = 0;
  int slides_ = 0;
  int failovers_within_plans_ = 0;
  size_t moves_ = 0;

 private:
  static PortSet Down(const RouterIntent& intent) {
    return {intent.down.begin(), intent.down.end()};
  }

  void TogglePort(uint64_t port) {
    RouterIntent next = intent_;
    if (next.down.erase(port) == 0) next.down.insert(port);
    Execute(PlanPortChange(state_, Down(intent_), Down(next)), state_, next, true, true);
  }

  // Changes a port between two batches of the plan, unless the planner says that this is unsafe.
  bool FailOverWithin(const Planned& planned, const RouterIntent& next) {
    std::vector<RouterIntent> intents = {intent_, next, intent_, next};
    const uint64_t port = 1 + random_() % 3;
    if (intents[2].down.erase(port) == 0) intents[2].down.insert(port);
    intents[3].down = intents[2].down;
    size_t batches = 0;
    for (const Stage& stage : planned.plan.stages) batches += stage.size();
    if (batches == 0 || planned.port_dependence.Between(Down(intent_), Down(intents[2])))
      return false;
    const Plan failover = PlanPortChange(state_, Down(intent_), Down(intents[2]));
    failovers_within_plans_ += failover.writes() > 0 ? 1 : 0;
    size_t left = 1 + random_() % batches;
    const auto pause = [&] {
      return --left == 0 ? device_.Execute(*program_, failover).status : OkStatus();
    };
    watcher_.Expect(intents, true);
    EXPECT_OK(device_.Execute(*program_, planned.plan, pause).status);
    watcher_.CheckAtRest(intents[3]);
    intent_ = intents[3];
    state_ = planned.state;
    return true;
  }

  // A repair goes straight to the end, so it is hitless only for a plan of one step without
  // addresses. A device that can hold does not depend on that.
  void Execute(const Plan& plan, const State& state, const RouterIntent& next, bool hitless,
               bool hitless_repair) {
    if (const size_t writes = plan.writes(); writes > 0) {
      watcher_.Expect({intent_, next}, hitless);
      backend_.Inject(random_() % writes, 1);
      const PlanRunner::Outcome outcome = device_.Execute(*program_, plan);
      EXPECT_FALSE(outcome.status.ok() || outcome.diverged);
      watcher_.CheckAtRest(intent_);

      watcher_.Expect({intent_, next}, hitless);
      // A second fault stops the undo at once, which leaves the device as a crash would.
      const bool crash = random_() % 3 == 0;
      backend_.Inject(random_() % writes, crash ? 2 : 0);
      EXPECT_EQ(device_.Execute(*program_, plan).status.ok(), !crash);
      backend_.Inject(0, 0);
      if (crash) {
        if (!hitless_repair || GetParam().memory != "keyed")
          watcher_.Expect({intent_, next}, false);
        EXPECT_OK(device_.Reconcile({state, Down(next)}));
      }
    }
    watcher_.CheckAtRest(next);
    intent_ = next;
    state_ = state;
  }

  std::mt19937_64 random_{test::Seed()};
  std::shared_ptr<const Program> program_ = test::LoadExample("router", TargetFor(GetParam()));
  State state_ = Must(PlanProgram(State(), program_)).state;
  RouterIntent intent_;
  WatchfulDevice watcher_{GetParam(), SizesOf(*program_)};
  FaultyBackend backend_{std::make_unique<WatchedBackend>(watcher_, random_)};
  PlanRunner device_{backend_};
};

TEST_P(RandomPlans, HarmNoPacket) {
  const bool slides = GetParam().layout == 3 && GetParam().slots != "resilient";
  const bool moves = GetParam().memory != "keyed";
  const auto covered = [&] {
    return hitless_plans_ > 200 && break_before_make_plans_ > 5 && failovers_within_plans_ > 0 &&
           (moves_ > 100) == moves && (slides_ > 0 || !slides);
  };
  // Some seeds take longer to meet the rare cases.
  for (int round = 0; round < 20 && !covered(); ++round) ASSERT_EQ(Run(1500), "");
  EXPECT_TRUE(covered()) << hitless_plans_ << " hitless plans, " << break_before_make_plans_
                         << " others, " << failovers_within_plans_ << " failovers, " << moves_
                         << " moves, " << slides_ << " slides";
}

std::string ChipName(const testing::TestParamInfo<Chip>& info) {
  return fmt::format("layout{}_{:.5}_{}", info.param.layout, info.param.slots,
                     info.param.order == "overlap" ? "overlap" : info.param.memory);
}

INSTANTIATE_TEST_SUITE_P(, RandomPlans, testing::ValuesIn(AllChips()), ChipName);

class WrongPlans : public RandomPlans {};
INSTANTIATE_TEST_SUITE_P(, WrongPlans, testing::Values(Chip()), ChipName);

// The watcher itself is under test in the next three.

TEST_P(WrongPlans, AreCaughtWithTheirStagesReversed) {
  EXPECT_NE(Run(500, [](Plan& plan) { std::reverse(plan.stages.begin(), plan.stages.end()); }), "");
}

TEST_P(WrongPlans, AreCaughtWithTheirBatchesReversed) {
  const auto reverse = [](Plan& plan) {
    for (Stage& stage : plan.stages) std::reverse(stage.begin(), stage.end());
  };
  EXPECT_THAT(Run(500, reverse), testing::HasSubstr("gets a third"));
}

TEST_P(WrongPlans, AreCaughtWithoutTheirWaits) {
  const auto flatten = [](Plan& plan) {
    Stage all;
    for (const Stage& stage : plan.stages) all.insert(all.end(), stage.begin(), stage.end());
    plan.stages = {all};
  };
  EXPECT_THAT(Run(500, flatten), testing::HasSubstr("can miss"));
}

}  // namespace
}  // namespace interlock::simulation
