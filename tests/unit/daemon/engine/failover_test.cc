// A port's failover does not wait for other work on the device, unless that concerns its groups.

#include <future>

#include "daemon/engine/engine.h"
#include "store/rocksdb/rocks_journal.h"
#include "tests/lib/fixture/example.h"
#include "tests/lib/fixture/router_updates.h"
#include "tests/lib/support/support.h"
#include "tests/unit/daemon/engine/observed_backend.h"

namespace interlock::test {
namespace {

class Failover : public testing::Test {
 protected:
  static constexpr size_t kRoutes = 40 * PlanRunner::kWritesBetweenPauses;

  void SetUp() override {
    auto backend = std::make_unique<ObservedBackend>();
    device_ = backend.get();
    engine_ = Must(Engine::Open(Must(store::OpenJournal(folder_.path())), std::move(backend),
                                LoadExample("router", "[tables.routes]\nsize = 20000"),
                                {.allow_faults = true, .unix_time_us = [] { return 1; }}));
    Must(Send(
        All(NextHop("insert", 1), EcmpMember("insert", 1, 1), EcmpMember("insert", 2, 1),
            EcmpGroup("insert", 1, "{'id': 1, 'watch_port': 1}, {'id': 2, 'watch_port': 2}"))));
  }

  StatusOr<Answer> Send(std::string_view updates) {
    return engine_->Transact(Parse(engine_->state()->program(), updates));
  }
  Status TakePortDown() { return engine_->data_plane().ports->SetPort(1, false); }
  size_t Slots() {
    const DeviceRows rows = Must(engine_->ReadDevice(std::nullopt));
    return rows.tables[Raw(rows.program->profiles[0].slot_table)].size() - 1;
  }

  // The port goes down during the first routes. Its thread is given until the last of them to get
  // there, unless `patience` is 0.
  StatusOr<Answer> LoadWhilePortGoesDown(std::string updates, std::chrono::milliseconds patience) {
    for (size_t i = 0; i < kRoutes; ++i)
      updates += "," + Route("insert", fmt::format("{}/32", i), "'group': 1");
    std::future<Status> answered;
    device_->on_apply = [&](std::span<const Write> batch) {
      before_batch_(batch);
      if (batch.size() < PlanRunner::kWritesBetweenPauses) return;
      if (!answered.valid())
        answered = std::async(std::launch::async, [&] { return TakePortDown(); });
      while (engine_->data_plane().ports->ports().empty()) std::this_thread::yield();
      answered_within_plan_ = answered.wait_for(patience) == std::future_status::ready;
    };
    StatusOr<Answer> answer = Send(updates);
    EXPECT_OK(answered.get());
    device_->on_apply = [](std::span<const Write>) {};
    EXPECT_TRUE(Must(engine_->Audit(false)).in_sync());
    return answer;
  }

  TempFolder folder_;
  ObservedBackend* device_ = nullptr;
  std::unique_ptr<Engine> engine_;
  std::function<void(std::span<const Write>)> before_batch_ = [](std::span<const Write>) {};
  bool answered_within_plan_ = false;
};

TEST_F(Failover, GoesBetweenTheWritesOfALongPlan) {
  ASSERT_OK(LoadWhilePortGoesDown(NextHop("insert", 2), std::chrono::milliseconds(250)));
  EXPECT_TRUE(answered_within_plan_);
  EXPECT_EQ(Slots(), 1);
}

TEST_F(Failover, OutlastsTheRollbackOfThatPlan) {
  ASSERT_OK(engine_->InjectFaults(kRoutes - 100, 1));
  EXPECT_ERROR(LoadWhilePortGoesDown(NextHop("insert", 2), std::chrono::milliseconds(250)),
               kInternal, "rolled back");
  EXPECT_TRUE(answered_within_plan_);
  EXPECT_EQ(Slots(), 1);
}

TEST_F(Failover, WaitsForAPlanThatChangesItsGroup) {
  const std::string heavier = "{'id': 1, 'watch_port': 1}, {'id': 2, 'watch_port': 2, 'weight': 3}";
  ASSERT_OK(LoadWhilePortGoesDown(EcmpGroup("modify", 1, heavier), {}));
  EXPECT_FALSE(answered_within_plan_);
  EXPECT_EQ(Slots(), 3);
}

TEST_F(Failover, ThatFailsWithinAPlanIsMadeAfterIt) {
  before_batch_ = [&, failed = false](std::span<const Write> batch) mutable {
    const bool of_slots = batch[0].table == engine_->state()->program()->profiles[0].slot_table;
    if (of_slots && !std::exchange(failed, true)) device_->fails_next = true;
  };
  ASSERT_OK(LoadWhilePortGoesDown(NextHop("insert", 2), std::chrono::milliseconds(5)));
  EXPECT_EQ(Slots(), 1);
}

TEST_F(Failover, GoesOnDuringTheSlowPartOfAnAudit) {
  device_->on_prepare_read = [&] { EXPECT_OK(TakePortDown()); };
  EXPECT_TRUE(Must(engine_->Audit(false)).in_sync());
  EXPECT_EQ(Slots(), 1);
}

TEST_F(Failover, IsRepairedIfItsWriteFails) {
  ASSERT_OK(engine_->InjectFaults(0, 1));
  ASSERT_OK(TakePortDown());
  EXPECT_EQ(engine_->health().condition, Health::Condition::kOk);
  EXPECT_EQ(Slots(), 1);
}

}  // namespace
}  // namespace interlock::test
