#include <absl/time/clock.h>

#include "tests/integration/p4runtime/streams/punt_test.h"

namespace interlock::test {
namespace {

// The device's clock for hits is coarse.
constexpr int64_t kClockSlackNs = 20'000'000;

class IdleTimeouts : public PuntTest {
 protected:
  p4::v1::IdleTimeoutNotification Notification() {
    return Must(client_.Receive()).idle_timeout_notification();
  }

  p4::v1::TableEntry OnlyHost(const std::string& more = "") {
    const Reply reply = client_.Read({"table_entry { table_id: $hosts " + more + " }"});
    ThrowIfError(reply.only());
    return reply.entities.at(0).table_entry();
  }

  int64_t IdleNs() { return OnlyHost("time_since_last_hit {}").time_since_last_hit().elapsed_ns(); }
};

TEST_F(IdleTimeouts, AreRefusedWhereTheyCannotApply) {
  EXPECT_ERROR(client_.Insert(Host(1, "idle_timeout_ns: -1")), kInvalidArgument, "");
  EXPECT_ERROR(client_.Insert(Host(1, "time_since_last_hit {}")), kInvalidArgument, "");
  const std::string fallback =
      "table_entry { table_id: $hosts is_default_action: true action { action { action_id: $punt } "
      "} ";
  EXPECT_OK(client_.Modify(fallback + "}"));
  EXPECT_ERROR(client_.Modify(fallback + "idle_timeout_ns: 1 }"), kInvalidArgument, "");

  p4::v1::ForwardingPipelineConfig config = Must(client_.GetPipeline()).config();
  config.mutable_p4info()->mutable_tables(0)->clear_idle_timeout_behavior();
  std::string& pipeline = *config.mutable_p4_device_config();
  const std::string flag = "\"support_timeout\": true";
  pipeline.replace(pipeline.find(flag), flag.size(), "\"support_timeout\": false");
  ASSERT_OK(client_.SetPipeline(config));
  EXPECT_ERROR(client_.Insert(Host(1, "idle_timeout_ns: 1")), kInvalidArgument, "");
  EXPECT_OK(client_.Insert(Host(1)));
  EXPECT_ERROR(client_.Read({"table_entry { table_id: $hosts time_since_last_hit {} }"}).only(),
               kInvalidArgument, "");
}

TEST_F(IdleTimeouts, AReportRepeatsAndDeletesNothing) {
  ASSERT_OK(client_.Insert(Host(1)));
  ASSERT_OK(client_.Insert(Host(2, "idle_timeout_ns: 0x7fffffffffffffff")));
  const int64_t before = absl::GetCurrentTimeNanos();
  const std::string metadata = "idle_timeout_ns: 50000000 metadata: 'm' controller_metadata: 8";
  ASSERT_OK(client_.Insert(Host(3, metadata)));
  auto expected = client_.Parse<p4::v1::Entity>(Host(3, metadata)).table_entry();
  expected.clear_action();
  for (int64_t round = 1; round <= 2; ++round) {
    const p4::v1::IdleTimeoutNotification notification = Notification();
    ASSERT_EQ(notification.table_entry_size(), 1);
    EXPECT_EQ(notification.table_entry(0).DebugString(), expected.DebugString());
    EXPECT_GE(notification.timestamp() - before, round * 50'000'000 - kClockSlackNs);
  }
  EXPECT_EQ(daemon_.RowsIn("ingress.hosts"), 3);
}

TEST_F(IdleTimeouts, ATinyOneIsApproximatedAndReadsBackAsWritten) {
  ASSERT_OK(client_.Insert(Host(1, "idle_timeout_ns: 1")));
  EXPECT_EQ(Notification().table_entry_size(), 1);
  EXPECT_EQ(OnlyHost().idle_timeout_ns(), 1);
  EXPECT_FALSE(OnlyHost().has_time_since_last_hit());
}

TEST_F(IdleTimeouts, AHitRestartsTheTimer) {
  ASSERT_OK(client_.Insert(Host(1)));
  for (int tries = 0; IdleNs() < 5 * kClockSlackNs; ++tries) ASSERT_LT(tries, 100'000);
  const int64_t before = absl::GetCurrentTimeNanos();
  Inject(1, "00010000");
  const int64_t idle_ns = IdleNs();
  EXPECT_LE(idle_ns, absl::GetCurrentTimeNanos() - before + kClockSlackNs);
}

TEST_F(IdleTimeouts, GoToTheNextPrimaryAndNotToABackup) {
  P4Client backup(daemon_.grpc_port());
  backup.election_id = 0;
  EXPECT_ERROR(backup.Arbitrate(), kAlreadyExists, "");
  ASSERT_OK(client_.Insert(Host(1, "idle_timeout_ns: 1")));
  EXPECT_EQ(Notification().table_entry_size(), 1);
  client_.CloseStream();
  EXPECT_TRUE(Must(backup.Receive()).has_arbitration());
  backup.election_id = 1;
  ASSERT_OK(backup.Arbitrate());
  EXPECT_TRUE(Must(backup.Receive()).has_idle_timeout_notification());
}

}  // namespace
}  // namespace interlock::test
