// Those who act on idle entries, under a clock that the test moves.

#include "api/p4runtime/stream/idle_watch.h"
#include "daemon/engine/jobs/learner.h"
#include "model/plan/planner.h"
#include "model/program/names.h"
#include "tests/lib/fixture/example.h"
#include "tests/lib/support/support.h"
#include "tests/unit/api/fake_service.h"

namespace interlock::test {
namespace {

using std::chrono::milliseconds;
using testing::ElementsAre;
using testing::IsEmpty;

// It stands for the device too.
class Idling : public testing::Test, LiveEntries, Learning {
 protected:
  void Start(std::string_view target) {
    const auto program = LoadExample("learning", fmt::format("[tables.param_flows]\n{}", target));
    table_ = Must(FindTable(*program, "param_flows"));
    service_.intent = Must(PlanProgram(State(), program)).state;
    service_.plane.live_entries = this;
    service_.plane.learning = this;
    service_.observe = [this](const Transaction& transaction) {
      ++transactions_;
      Planned planned = Must(PlanTransaction(service_.intent, transaction));
      if (!planned.steps.empty()) service_.intent = std::move(planned.state);
    };
  }

  Entry Flow(int key, bool learned, milliseconds timeout = {}) {
    const Program& program = *service_.intent.program();
    const ActionIndex action = program[table_].actions.at(0).action;
    Entry entry{
        .table = table_, .key = NumberBytes(key, 4), .target = Call{action}, .learned = learned};
    for (const Field& param : program[action].params)
      std::get<Call>(entry.target).params.append(param.bytes(), '\0');
    entry.metadata.idle_timeout_ns = std::chrono::nanoseconds(timeout).count();
    Hit(key);
    return entry;
  }
  void Insert(const Entry& entry) { service_.observe({.updates = {{Op::kInsert, entry}}}); }
  void Hit(int key) { last_hits_[NumberBytes(key, 4)] = now_; }

  std::vector<uint64_t> Keys() const {
    std::vector<uint64_t> keys;
    for (const Entity& entity : EntityRange(service_.intent, table_))
      keys.push_back(ReadNumber(std::get<Entry>(entity).key));
    return keys;
  }

  FakeService service_;
  TableIndex table_{};
  IdleScan::Time now_;
  const IdleScan::Clock clock_ = [this] { return now_; };
  std::vector<Entry> queued_;
  int transactions_ = 0;

 private:
  std::optional<milliseconds> Read(const Program&, Entry& entry) override {
    return std::chrono::duration_cast<milliseconds>(now_ - last_hits_.at(entry.key));
  }
  void Renew(const Program&, const Entry&) override {}
  void Restore(const Program&, const Entry&) override {}
  void OnApplied(const Program&) override {}
  void Allow(const Program&, Allowance) override {}
  std::vector<Entry> QueuedEntries(const Program&, size_t, milliseconds) override {
    return queued_;
  }
  void Dismiss(const Program&, std::span<const Entry>) override { queued_.clear(); }

  std::map<Bytes, IdleScan::Time> last_hits_;
};

TEST_F(Idling, OnlyIdleLearnedEntriesExpire) {
  Start("idle_timeout_s = 2");
  for (const int key : {1, 2, 3}) Insert(Flow(key, /*learned=*/key != 1));
  Learner learner(service_, clock_);
  now_ += milliseconds(1999);
  Hit(2);
  EXPECT_FALSE(learner.Expire());
  now_ += milliseconds(500);
  EXPECT_TRUE(learner.Expire());
  EXPECT_THAT(Keys(), ElementsAre(1, 2));
  now_ += milliseconds(1500);
  EXPECT_TRUE(learner.Expire());
  EXPECT_THAT(Keys(), ElementsAre(1));
}

TEST_F(Idling, OneTransactionLearnsAllThatAHashMemoryHasAPlaceFor) {
  Start("memory = 'hash'\nways = 2\nbucket = 1\nsize = 64");
  std::vector<uint64_t> fitting;
  const State empty = service_.intent;
  for (int key = 1; key <= 60; ++key) {
    const Transaction alone{.updates = {{Op::kInsert, queued_.emplace_back(Flow(key, true))}}};
    if (auto planned = PlanTransaction(service_.intent, alone); planned.ok()) {
      service_.intent = planned->state;
      fitting.push_back(key);
    }
  }
  ASSERT_LT(fitting.size(), 60);
  service_.intent = empty;
  EXPECT_TRUE(Learner(service_, clock_).Learn({}));
  EXPECT_EQ(transactions_, 1);
  EXPECT_EQ(Keys(), fitting);
  EXPECT_THAT(queued_, IsEmpty());
}

TEST_F(Idling, AReportRepeatsAfterEachTimeoutAndAHitPutsItOff) {
  Start("");
  Insert(Flow(1, false));
  Insert(Flow(2, false, milliseconds(400)));
  p4runtime::Arbiter arbiter(service_, 0);
  p4runtime::Controller primary;
  p4::v1::MasterArbitrationUpdate bid;
  bid.mutable_election_id()->set_low(1);
  ASSERT_OK(arbiter.Update(primary, bid));
  ASSERT_TRUE(primary.outbox.Take()->has_arbitration());
  p4runtime::IdleWatch watch(service_, arbiter, clock_);
  std::vector<int> reported_at;
  for (int ms = 100; ms <= 1800; ms += 100) {
    now_ += milliseconds(100);
    if (ms == 1000) Hit(2);
    watch.Step();
    if (primary.outbox.bytes() == 0) continue;
    EXPECT_EQ(primary.outbox.Take()->idle_timeout_notification().table_entry_size(), 1);
    reported_at.push_back(ms);
  }
  EXPECT_THAT(reported_at, ElementsAre(400, 800, 1400, 1800));
  EXPECT_THAT(Keys(), ElementsAre(1, 2));
}

}  // namespace
}  // namespace interlock::test
