// The backends of a cluster's daemons in front of one device, with terms that the test decides.

#include <future>

#include "model/loader/loader.h"
#include "model/program/names.h"
#include "tests/integration/p4runtime/backend/fronts.h"
#include "tests/integration/p4runtime/backend/switch.h"

namespace interlock::test {
namespace {

struct ManualTerm final : LeaderTerm {
  explicit ManualTerm(uint64_t first) : value(first) {}

  uint64_t number() const override { return value; }
  bool holds() const override { return lasts; }
  Status RaiseAbove(uint64_t seen) override {
    ++raises;
    if (deposed) return Unavailable("a later leader exists");
    value = std::max(value.load(), seen + 1);
    return OkStatus();
  }

  std::atomic<uint64_t> value;
  std::atomic<bool> lasts = true;
  std::atomic<bool> deposed = false;
  std::atomic<int> raises = 0;
};

// It makes the calls that the engine would.
struct ClusterDaemon {
  explicit ClusterDaemon(uint16_t port) : backend(BackendAt(port)) { has.takeover->StandBy(); }

  Status Lead(uint64_t number, ProgramFiles files = SwitchFiles()) {
    term = std::make_shared<ManualTerm>(number);
    has.takeover->Lead(term);
    IL_ASSIGN_OR_RETURN(files.device, backend->Describe(*Must(LoadProgram(files))));
    program = Must(LoadProgram(files));
    return backend->Load(program);
  }

  Write RowOfT1(int key) const {
    const Table& table = (*program)[Must(FindTable(*program, "t1"))];
    return {table.device_table, NumberBytes(key, 1), std::nullopt,
            Row{{table.actions[0].action, NumberBytes(key, 4)}}};
  }
  Status Apply(const Write& write) const { return backend->Apply({&write, 1}).status; }

  std::unique_ptr<Backend> backend;
  Capabilities has = backend->capabilities();
  std::shared_ptr<ManualTerm> term;
  std::shared_ptr<const Program> program;
};

// The device tells a backup the primary's election id.
uint64_t HighHalfOfPrimary(uint16_t port) {
  P4Client backup(port);
  backup.Send(backup.Parse<v1::StreamMessageRequest>("arbitration { election_id { low: 1 } }"));
  return Must(backup.Receive()).arbitration().election_id().high();
}

void BidHigh(P4Client& client, uint64_t high) {
  client.Send(client.Parse<v1::StreamMessageRequest>(
      fmt::format("arbitration {{ election_id {{ high: {} low: 5 }} }}", high)));
  while (Must(client.Receive()).arbitration().election_id().high() < high) continue;
}

class Terms : public testing::TestWithParam<SwitchKind> {
 protected:
  Switch device_{GetParam()};
  ClusterDaemon first_{device_.port()};
  ClusterDaemon second_{device_.port()};
};

INSTANTIATE_TEST_SUITE_P(Switches, Terms, testing::ValuesIn(SwitchKinds()),
                         testing::PrintToStringParamName());

TEST_P(Terms, TheDeviceRefusesADeposedLeaderThatDoesNotKnowIt) {
  ASSERT_OK(first_.Lead(10));
  EXPECT_EQ(HighHalfOfPrimary(device_.port()), 10);
  first_.term->deposed = true;
  ASSERT_OK(second_.Lead(20));
  EXPECT_ERROR(first_.Apply(first_.RowOfT1(1)), kUnavailable, "");
  ASSERT_TRUE(Eventually([&] { return first_.term->raises > 0; }));
  EXPECT_EQ(HighHalfOfPrimary(device_.port()), 20);
  EXPECT_OK(second_.Apply(second_.RowOfT1(1)));
}

TEST_P(Terms, ALapsedTermReadsButSendsNothing) {
  ASSERT_OK(first_.Lead(10));
  const Write row = first_.RowOfT1(1);
  first_.term->lasts = false;
  const Applied applied = first_.backend->Apply({&row, 1});
  EXPECT_ERROR(applied.status, kUnavailable, "lost its lease");
  EXPECT_EQ(applied.took_effect, std::vector<bool>{false});
  EXPECT_ERROR(first_.has.data_plane.channel->SendOut(*first_.program, {}), kUnavailable,
               "lost its lease");
  EXPECT_ERROR(first_.backend->Load(first_.program), kUnavailable, "lost its lease");
  EXPECT_EQ(Must(first_.backend->Read(row.table)).size(), 1);
  ASSERT_OK(first_.Lead(11));
  EXPECT_EQ(HighHalfOfPrimary(device_.port()), 11);
  EXPECT_OK(first_.Apply(row));
}

TEST_P(Terms, AnotherControllerIsOutbidThroughTheClusterAFewTimes) {
  P4Client other(device_.port());
  BidHigh(other, 500);
  ASSERT_OK(first_.Lead(10));
  EXPECT_EQ(HighHalfOfPrimary(device_.port()), 501);
  for (const uint64_t high : {600, 700}) {
    BidHigh(other, high);
    ASSERT_TRUE(Eventually([&] { return HighHalfOfPrimary(device_.port()) == high + 1; }));
  }
  ASSERT_TRUE(Eventually([&] { return first_.has.condition->Condition().connected; }));
  BidHigh(other, 800);
  ASSERT_TRUE(Eventually([&] { return !first_.has.condition->Condition().connected; }));
  EXPECT_EQ(first_.term->raises, 3);
}

TEST_P(Terms, LeadersTakeTurnsOverOneSetOfRowsWhateverTheEpoch) {
  ProgramFiles files = SwitchFiles();
  for (int turn = 1; turn <= 3; ++turn) {
    ClusterDaemon& leader = turn % 2 == 1 ? first_ : second_;
    files.epoch = turn;
    ASSERT_OK(leader.Lead(turn, files));
    ASSERT_OK(leader.Apply(leader.RowOfT1(turn)));
    EXPECT_EQ(Must(leader.backend->Read(leader.RowOfT1(1).table)).size(), 1 + turn);
    leader.has.takeover->StandBy();
    EXPECT_FALSE(leader.Apply(leader.RowOfT1(turn).Undo()).ok());
  }
  EXPECT_TRUE(Eventually([&] { return HighHalfOfPrimary(device_.port()) == 0; }));
}

TEST_P(Terms, RowsAreReadByKey) {
  ASSERT_OK(first_.Lead(1));
  for (const int key : {1, 2, 3}) ASSERT_OK(first_.Apply(first_.RowOfT1(key)));
  first_.has.takeover->StandBy();
  ASSERT_OK(second_.Lead(2));
  const Write row = second_.RowOfT1(2);
  const std::vector<Bytes> places = {NumberBytes(9, 1), row.key, ""};
  const SharedMap rows = Must(second_.has.keyed_read->ReadRows(row.table, places));
  EXPECT_EQ(rows.size(), 2);
  EXPECT_EQ(rows.Find(row.key), EncodeRow(*row.after));
}

TEST(TermsOnPi, ANewLeaderRepeatsTheSizeOfAGroupThatItHasNotRead) {
  PiDevice device;
  P4Client owner(device.port());
  ClusterDaemon daemon(device.port());
  ASSERT_OK(daemon.Lead(1));
  daemon.has.takeover->StandBy();
  ASSERT_TRUE(Eventually([&] { return owner.Arbitrate().ok(); }));
  for (const int id : {1, 2}) {
    ASSERT_OK(owner.Insert(fmt::format(
        R"(action_profile_member {{ action_profile_id: {} member_id: {}
           action {{ action_id: $a2 params {{ param_id: 1 value: <1> }} }} }})",
        daemon.program->profiles[0].id, id)));
  }
  ASSERT_OK(owner.Insert(fmt::format(R"(action_profile_group {{ action_profile_id: {} group_id: 1
    max_size: 7 members {{ member_id: 1 weight: 1 }} }})",
                                     daemon.program->profiles[0].id)));
  ASSERT_OK(daemon.Lead(2));
  const auto& tables = daemon.program->device_tables;
  const auto groups = static_cast<DeviceTableIndex>(
      std::ranges::find(tables, TablePart::kGroups, &DeviceTable::part) - tables.begin());
  const Bytes key = NumberBytes(1, kLoweredBytes);
  const Row row = DecodeRow(Must(daemon.backend->Read(groups)).Find(key).value());
  ASSERT_OK(daemon.Lead(3));
  EXPECT_OK(daemon.Apply({groups, key, row, row}));
}

TEST(TermsOnPi, StandingByCutsAWriteShort) {
  PiDevice device;
  ClusterDaemon daemon(device.port());
  ASSERT_OK(daemon.Lead(1));
  device.SetHook(
      [](grpc::ServerContext& call, bool) { Eventually([&] { return call.IsCancelled(); }); });
  const int writes = device.writes;
  auto applied = std::async(std::launch::async, [&] { return daemon.Apply(daemon.RowOfT1(1)); });
  ASSERT_TRUE(Eventually([&] { return device.writes > writes; }));
  daemon.has.takeover->StandBy();
  EXPECT_ERROR(applied.get(), kUnavailable, "CANCELLED");
}

}  // namespace
}  // namespace interlock::test
