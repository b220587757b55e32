#include "daemon/engine/engine.h"

#include <atomic>
#include <future>
#include <list>
#include <thread>

#include "daemon/backend/software/software_backend.h"
#include "store/rocksdb/rocks_journal.h"
#include "tests/lib/fixture/example.h"
#include "tests/lib/fixture/faulty_disk.h"
#include "tests/lib/fixture/router_updates.h"
#include "tests/lib/support/support.h"

namespace interlock::test {
namespace {

using Condition = Health::Condition;

// A device that outlives the daemon, as a real one does.
struct Chassis {
  std::unique_ptr<Backend> tables = MakeSoftwareBackend();
  std::atomic<size_t> writes = 0;
  // May answer a batch in the device's place.
  std::function<std::optional<Applied>(std::span<const Write>)> intercept;
};

class ChassisBackend final : public Backend {
 public:
  explicit ChassisBackend(Chassis& chassis) : chassis_(chassis) {}

  StatusOr<DeviceTraits> Describe(const Program&) override { return DeviceTraits::BuiltIn(); }
  Status Load(std::shared_ptr<const Program> program) override {
    return chassis_.tables->Load(std::move(program));
  }
  Applied Apply(std::span<const Write> batch) override {
    if (auto answer = chassis_.intercept ? chassis_.intercept(batch) : std::nullopt) return *answer;
    chassis_.writes += batch.size();
    return chassis_.tables->Apply(batch);
  }
  void Drain() override {}
  StatusOr<SharedMap> Read(DeviceTableIndex table) override { return chassis_.tables->Read(table); }

 private:
  Chassis& chassis_;
};

class EngineTest : public testing::Test {
 protected:
  void SetUp() override {
    Restart(LoadExample("router"));
    planned_ = 0;
  }

  void Restart(const std::shared_ptr<const Program>& program = nullptr) {
    engine_.reset();
    engine_ = Must(Engine::Open(Must(store::OpenJournal(folder_.path(), disk_.env())),
                                std::make_unique<ChassisBackend>(*chassis_), program,
                                {retention_, true, [this] { return ++planned_; }}));
  }

  StatusOr<Answer> Send(std::string_view updates, std::string_view options = "") {
    return engine_->Transact(Parse(engine_->state()->program(), updates, options));
  }

  size_t Entities() const { return engine_->state()->entities().size(); }
  bool InSync() { return Must(engine_->Audit(false)).in_sync(); }

  TempFolder folder_;
  FaultyDisk disk_;
  std::unique_ptr<Chassis> chassis_ = std::make_unique<Chassis>();
  Retention retention_;
  std::atomic<int64_t> planned_ = 0;  // The clock, which is read once for each event.
  std::unique_ptr<Engine> engine_;
};

TEST_F(EngineTest, WritesOnlyWhatTheDeviceLacksAfterARestart) {
  ASSERT_OK(Send(All(NextHop("insert", 1), EcmpMember("insert", 1, 1))));
  Restart();
  EXPECT_EQ(chassis_->writes, 2);
  engine_.reset();
  chassis_ = std::make_unique<Chassis>();
  Restart();
  EXPECT_EQ(chassis_->writes, 2);
  EXPECT_TRUE(InSync());
}

TEST_F(EngineTest, AuditsAndRepairsDrift) {
  const Answer answer =
      Must(Send(All(NextHop("insert", 1), NextHop("insert", 2)), "'explain': true"));
  const Batch& rows = answer.plan->stages[0][0];
  Write changed = rows[1];
  changed.before = changed.after;
  changed.after->call.params[1] = 9;
  Write extra = rows[0];
  extra.key = NumberBytes(77, 2);
  ASSERT_OK(chassis_->tables->Apply(Batch{rows[0].Undo(), changed, extra}).status);
  const Drift drift = Must(engine_->Audit(true));
  EXPECT_EQ(std::tuple(drift.missing, drift.extra, drift.different), std::tuple(1U, 1U, 1U));
  EXPECT_TRUE(InSync());
}

TEST_F(EngineTest, PlansAgainWhatRestedOnAFailedTransaction) {
  // The first insert stalls in the device until the others have been planned on top of it.
  std::promise<void> stalled;
  std::promise<void> resume;
  chassis_->intercept =
      [&, first = true](std::span<const Write> batch) mutable -> std::optional<Applied> {
    if (!std::exchange(first, false)) return std::nullopt;
    stalled.set_value();
    resume.get_future().wait();
    return Applied{Unavailable("jammed"), std::vector<bool>(batch.size())};
  };
  const auto send = [&](const std::string& update, const char* options = "") {
    return std::async(std::launch::async,
                      [this, update, options] { return Send(update, options); });
  };
  auto failing = send(NextHop("insert", 1));
  stalled.get_future().wait();
  auto dependent = send(EcmpMember("insert", 1, 1));
  auto dry_run = send(NextHop("insert", 1), "'dry_run': true");
  auto unrelated = send(NextHop("insert", 2));
  while (planned_ < 3) std::this_thread::yield();
  EXPECT_EQ(Entities(), 0);
  resume.set_value();

  EXPECT_ERROR(failing.get(), kInternal, "jammed");
  EXPECT_ERROR(dependent.get(), kNotFound, "id=1");
  EXPECT_OK(dry_run.get());
  EXPECT_EQ(Must(unrelated.get()).revision, 1);
  Restart();
  EXPECT_EQ(Entities(), 1);
  EXPECT_TRUE(InSync());
}

TEST_F(EngineTest, SharesOneSyncAmongThoseWhoWait) {
  constexpr int kWaiting = 8;
  chassis_->intercept = [&](std::span<const Write>) {
    while (planned_ < 1 + kWaiting) std::this_thread::yield();
    return std::nullopt;
  };
  const int64_t syncs = disk_.syncs();
  std::vector<std::future<StatusOr<Answer>>> answers;
  for (int i = 0; i <= kWaiting; ++i) {
    answers.push_back(
        std::async(std::launch::async, [this, i] { return Send(NextHop("insert", i)); }));
  }
  for (auto& answer : answers) EXPECT_OK(answer.get());
  // The first alone, then the rest; the last to be planned may just miss that group.
  EXPECT_LE(disk_.syncs() - syncs, 3);
}

TEST_F(EngineTest, GivesEachOfABatchItsOwnFate) {
  const auto send_all = [&](std::initializer_list<std::pair<std::string, const char*>> texts) {
    std::list<Transaction> transactions;
    std::vector<const Transaction*> batch;
    for (const auto& [updates, options] : texts)
      batch.push_back(
          &transactions.emplace_back(Parse(engine_->state()->program(), updates, options)));
    return engine_->TransactAll(batch);
  };
  const int64_t syncs = disk_.syncs();
  auto answers = send_all({{NextHop("insert", 1), "'request_id': 'r'"},
                           {NextHop("insert", 1), "'request_id': 'r'"},
                           {NextHop("insert", 1), ""},
                           {EcmpMember("insert", 1, 1), "'dry_run': true"},
                           {EcmpMember("insert", 1, 1), ""}});
  EXPECT_EQ(Must(answers[0]).revision, 1);
  EXPECT_EQ(Must(answers[1]).revision, 1);
  EXPECT_ERROR(answers[2], kAlreadyExists, "id=1");
  EXPECT_EQ(Must(answers[3]).revision, 1);
  EXPECT_EQ(Must(answers[4]).revision, 2);
  EXPECT_EQ(disk_.syncs() - syncs, 1);

  ASSERT_OK(engine_->InjectFaults(1, 1));
  answers = send_all({{NextHop("insert", 2), ""},
                      {NextHop("insert", 3), ""},
                      {EcmpMember("insert", 3, 3), ""},
                      {NextHop("insert", 4), ""}});
  EXPECT_EQ(Must(answers[0]).revision, 3);
  EXPECT_ERROR(answers[1], kInternal, "rolled back");
  EXPECT_ERROR(answers[2], kNotFound, "id=3");
  EXPECT_EQ(Must(answers[3]).revision, 4);
  Restart();
  EXPECT_EQ(Entities(), 4);
  EXPECT_TRUE(InSync());
}

TEST_F(EngineTest, CommitsARepeatedRequestOnce) {
  std::vector<std::future<StatusOr<Answer>>> answers(8);
  for (auto& answer : answers) {
    answer = std::async(std::launch::async,
                        [this] { return Send(NextHop("insert", "'$n'"), "'request_id': 'r'"); });
  }
  for (auto& answer : answers) EXPECT_EQ(Must(answer.get()).revision, 1);
  EXPECT_EQ(Entities(), 1);
}

TEST_F(EngineTest, ReadsTheDeviceWhenItsAnswerIsUnknown) {
  chassis_->intercept =
      [&, first = true](std::span<const Write> batch) mutable -> std::optional<Applied> {
    if (!std::exchange(first, false)) return std::nullopt;
    EXPECT_OK(chassis_->tables->Apply(batch).status);
    return Applied{Unavailable("timed out")};
  };
  EXPECT_ERROR(Send(NextHop("insert", 1)), kInternal, "rolled back");
  EXPECT_TRUE(InSync());
}

TEST_F(EngineTest, RefusesWritesUntilAFailedUndoIsRepaired) {
  ASSERT_OK(Send(NextHop("insert", 9)));
  ASSERT_OK(engine_->InjectFaults(1, 1000));
  EXPECT_ERROR(Send(All(NextHop("insert", 1), NextHop("insert", 2))), kUnavailable,
               "so did the rollback");
  engine_->jobs().Heal();
  EXPECT_EQ(engine_->health().condition, Condition::kDegraded);
  EXPECT_ERROR(Send(NextHop("delete", 9)), kUnavailable, "differs from the intent");
  ASSERT_OK(engine_->InjectFaults(0, 0));
  engine_->jobs().Heal();
  EXPECT_EQ(engine_->health().condition, Condition::kOk);
  EXPECT_EQ(Entities(), 1);
  EXPECT_TRUE(InSync());
}

TEST_F(EngineTest, KeepsIntentThatTheDeviceRefusesAndLetsItBeDeleted) {
  ASSERT_OK(Send(All(NextHop("insert", 1), NextHop("insert", 2))));
  engine_.reset();
  chassis_ = std::make_unique<Chassis>();
  chassis_->intercept = [](std::span<const Write> batch) -> std::optional<Applied> {
    if (batch.size() < 2) return std::nullopt;
    return Applied{Exhausted("no room"), std::vector<bool>(batch.size())};
  };
  Restart();
  EXPECT_EQ(engine_->health().cause, "no room");
  EXPECT_EQ(Entities(), 2);
  EXPECT_ERROR(Send(NextHop("insert", 3)), kUnavailable, "delete or revert what does not fit");
  EXPECT_OK(Send(NextHop("delete", 2)));
  EXPECT_EQ(engine_->health().condition, Condition::kOk);
  EXPECT_TRUE(InSync());
}

TEST_F(EngineTest, RecoversFromAFailedSyncByReopening) {
  disk_.FailSyncs();
  EXPECT_ERROR(Send(NextHop("insert", 1), "'request_id': 'r'"), kUnavailable, "may or may not");
  EXPECT_EQ(engine_->health().condition, Condition::kFailed);
  EXPECT_ERROR(Send(NextHop("insert", 2)), kUnavailable, "cannot be written");
  EXPECT_EQ(Entities(), 0);
  disk_.Repair();
  engine_->jobs().Heal();
  ASSERT_EQ(engine_->health().condition, Condition::kOk);
  EXPECT_EQ(Must(Send(NextHop("insert", 1), "'request_id': 'r'")).revision, 1);
  EXPECT_TRUE(InSync());
}

TEST_F(EngineTest, RepairsTheDeviceWhileTheJournalStaysDown) {
  ASSERT_OK(Send(NextHop("insert", 1)));
  disk_.FailSyncs();
  EXPECT_ERROR(Send(NextHop("insert", 2)), kUnavailable, "may or may not");
  chassis_->tables = MakeSoftwareBackend();
  ASSERT_OK(chassis_->tables->Load(engine_->state()->program()));
  ASSERT_OK(engine_->InjectFaults(0, 1));
  EXPECT_ERROR(engine_->Audit(true), kUnavailable, "the repair failed");
  engine_->jobs().Heal();
  EXPECT_EQ(engine_->health().condition, Condition::kFailed);
  EXPECT_TRUE(InSync());
}

TEST_F(EngineTest, LeavesAWholeGroupInDoubtIfItsAbortFails) {
  // The first stalls until the others wait. Their group then fails, and the disk with it.
  std::promise<void> stalled;
  chassis_->intercept =
      [&, first = true](std::span<const Write> batch) mutable -> std::optional<Applied> {
    if (!std::exchange(first, false)) {
      disk_.FailSyncs();
      return Applied{Unavailable("jammed"), std::vector<bool>(batch.size())};
    }
    stalled.set_value();
    while (planned_ < 4) std::this_thread::yield();
    return std::nullopt;
  };
  std::vector<std::future<StatusOr<Answer>>> answers;
  for (int i = 0; i < 4; ++i) {
    answers.push_back(
        std::async(std::launch::async, [this, i] { return Send(NextHop("insert", i)); }));
    if (i == 0) stalled.get_future().wait();
  }
  int in_doubt = 0;
  for (auto& answer : answers)
    in_doubt += MessageOf(answer.get().status()).find("may or may not") != std::string::npos;
  // The last to be planned may just miss the group.
  EXPECT_GE(in_doubt, 2);
}

TEST_F(EngineTest, KeepsTheOldProgramIfTheDeviceFailsTheNew) {
  ASSERT_OK(Send(NextHop("insert", 1)));
  ASSERT_OK(engine_->InjectFaults(0, 1));
  EXPECT_ERROR(engine_->SetProgram({ExampleFiles("router", "[tables.acl]\nsize = 5")}), kInternal,
               "still runs");
  EXPECT_EQ(engine_->state()->program()->files.target, "");
  EXPECT_TRUE(InSync());
}

TEST_F(EngineTest, RefusesAtomicModeOnADeviceWithoutIt) {
  EXPECT_ERROR(Send(NextHop("insert", 1), "'mode': 'atomic'"), kUnimplemented, "atomic");
}

TEST_F(EngineTest, RestartsFromASnapshotAndKeepsHistoryToItsLimit) {
  retention_ = {.revisions = 3, .snapshot_after_bytes = 1};
  Restart();
  for (int i = 1; i <= 8; ++i)
    ASSERT_OK(Send(All(NextHop("insert", i), EcmpMember("insert", i, i))));
  const auto old_program = engine_->state()->program();
  ASSERT_OK(engine_->SetProgram({ExampleFiles("router", "[tables.acl]\nsize = 5")}));
  EXPECT_ERROR(engine_->Transact(Parse(old_program, "")), kAborted, "the program changed");
  engine_->jobs().Compact();
  ASSERT_OK(Send(NextHop("insert", 9)));
  Restart();
  EXPECT_EQ(Entities(), 17);
  EXPECT_ERROR(Send(NextHop("delete", 1)), kFailedPrecondition, "used by member 1");
  EXPECT_EQ(engine_->health().oldest_revision, 6);
  EXPECT_EQ(engine_->Events(5, 10).status().code(), absl::StatusCode::kOutOfRange);
  const std::vector<Event> events = Must(engine_->Events(6, 10));
  ASSERT_EQ(events.size(), 4);
  EXPECT_EQ(events[1].program->files.target, "");
  EXPECT_TRUE(events[2].loads_program);
  EXPECT_EQ(events[3].program, engine_->state()->program());
}

}  // namespace
}  // namespace interlock::test
