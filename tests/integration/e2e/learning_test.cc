// Entries that packets add, on the real daemon.

#include <csignal>
#include <thread>

#include "tests/integration/e2e/checks.h"
#include "tests/lib/harness/network.h"
#include "tests/lib/harness/stateful_daemon.h"

namespace interlock::test::learning {
namespace {

class LearningDaemon : public StatefulDaemon {
 public:
  // `options` are those of param_flows in the target file.
  explicit LearningDaemon(const std::string& options = "", const Arguments& flags = {})
      : StatefulDaemon("learning", "tables.param_flows = { " + options + " }", flags) {}

  bool Adds(uint32_t key) { return Send(key).substr(40, 4) == "0001"; }
  void AwaitFlows(size_t count, const std::string& table = "param_flows") {
    Await(fmt::format("{} entries in {}", count, table),
          [&] { return Entries(table).size() == count; });
  }
  Response Flow(std::string_view op, int key, int seen = 0) {
    return Transact(
        fmt::format("{{'op': '{}', 'entry': {{'table': 'param_flows', 'match': {{'key': {}}}, "
                    "'action': 'count_in_param', 'params': {{'first_port': 0, 'seen': {}}}}}}}",
                    op, key, seen));
  }
};

TEST(Learning, TheNextPacketHitsAndTheControllerSeesAndChangesTheEntry) {
  LearningDaemon daemon;
  EXPECT_EQ(daemon.Send(1, 0, "/v1/trace").substr(40, 4), "0001");
  daemon.Send(1, 77);
  const std::string second = daemon.Send(1, 88);
  EXPECT_EQ(second.substr(36, 4), "004d");
  EXPECT_EQ(ProbeX(second), 1);
  EXPECT_EQ(ProbeY(second), 1);
  daemon.AwaitFlows(1);
  daemon.AwaitFlows(1, "register_flows");
  EXPECT_EQ(daemon.Entries("register_flows").at(0),
            Quoted("{'table': 'ingress.register_flows', 'match': {'key': '0x1'}, 'learned': true, "
                   "'action': 'ingress.count_in_register', 'params': {'first_port': '0x4d'}, "
                   "'registers': {'ingress.packets': '0x2'}}"));
  EXPECT_EQ(daemon.http()
                .Get("/v1/events?after=0")
                .Ok()
                .at("events")
                .at(0)
                .at("updates")
                .at(0)
                .at("entry")
                .at("learned"),
            true);
  EXPECT_TRUE(daemon.InSync());

  daemon.Flow("patch", 1, 10).Ok();
  EXPECT_EQ(ProbeX(daemon.Send(1)), 10);
  EXPECT_TRUE(daemon.Entries("param_flows").at(0).contains("learned"));
  daemon.Flow("modify", 1, 20).Ok();
  EXPECT_FALSE(daemon.Entries("param_flows").at(0).contains("learned"));
  EXPECT_TRUE(Refused(daemon.Flow("insert", 1), 409, "exists already"));
  daemon.Flow("delete", 1).Ok();
  EXPECT_TRUE(daemon.Adds(1));
}

TEST(Learning, TheControllersInsertWinsEveryRace) {
  LearningDaemon daemon;
  constexpr int kKeys = 200;
  std::jthread packets([port = daemon.port()] {
    HttpClient http(port);
    for (int key = 0; key < kKeys; ++key) http.Post("/v1/packets", ProbePacket(key)).Ok();
  });
  for (int key = 0; key < kKeys; ++key) daemon.Flow("insert", key, 1000).Ok();
  packets.join();
  daemon.AwaitFlows(kKeys, "register_flows");
  for (const Json& entry : daemon.Entries("param_flows")) {
    EXPECT_FALSE(entry.contains("learned"));
    EXPECT_THAT(daemon.ValuesIn(entry).at("seen"), testing::AnyOf(1000, 1001));
  }
}

TEST(Learning, StopsNeitherAGuardedTransactionNorTheShell) {
  LearningDaemon daemon;
  daemon.Send(1);
  daemon.AwaitFlows(1);
  daemon.Transact("", "'if_revision': 0").Ok();
  EXPECT_TRUE(Refused(daemon.Transact("", "'if_revision': 0"), 409, "if_revision"));

  const std::jthread flood([port = daemon.port()](const std::stop_token& stop) {
    HttpClient http(port);
    for (uint32_t key = 2; !stop.stop_requested(); ++key)
      http.Post("/v1/packets", ProbePacket(key)).Ok();
  });
  const TempFolder folder;
  WriteFile(folder.path() / "commands", "table_add param_flows count_in_param 1 => 1 50\n");
  EXPECT_TRUE(
      Exited(RunClient({"--url", daemon.address(), "shell", folder.path() / "commands"}), 0, ""));
  EXPECT_EQ(daemon.First("param_flows").at("seen"), 50);
}

TEST(Learning, LeavesTheControllerItsRowsAndItsReservations) {
  for (const std::string memory : {"keyed", "tcam", "direct"}) {
    SCOPED_TRACE(memory);
    LearningDaemon daemon(fmt::format("memory = '{}', size = 8, controller_rows = 2", memory));
    daemon.Transact("{'op': 'reserve', 'entry': {'table': 'param_flows', 'match': {'key': 0}}}")
        .Ok();
    EXPECT_FALSE(daemon.Adds(0));
    if (memory == "direct") {
      EXPECT_FALSE(daemon.Adds(8));
    }
    for (int key = 1; key < 8; ++key) EXPECT_EQ(daemon.Adds(key), key <= 5) << key;
    daemon.Flow("insert", 6).Ok();
    daemon.AwaitFlows(6);
    daemon.Flow("insert", 7).Ok();
    daemon
        .Transact(
            "{'op': 'commit', 'reservation': 1, 'entry': {'action': 'count_in_param', 'params': "
            "{'first_port': 0, 'seen': 0}}}")
        .Ok();
    EXPECT_EQ(daemon.RowsIn("ingress.param_flows"), 8);
    EXPECT_TRUE(daemon.InSync());
  }
}

TEST(Learning, DropsOnlyTheKeysThatAHashMemoryCannotPlace) {
  LearningDaemon daemon("memory = 'hash', size = 16, ways = 1, bucket = 1, controller_rows = 0");
  Await("every bucket to be taken", [&, key = 0]() mutable {
    daemon.Send(++key);
    return daemon.RowsIn("ingress.param_flows") == 16;
  });
  EXPECT_TRUE(daemon.InSync());
}

TEST(Learning, AnEntryOutlastsAFailingDeviceAndItsRepair) {
  LearningDaemon daemon("", {"--allow-faults"});
  daemon.http().Post("/v1/device/faults", R"({"count": 1000000})").Ok();
  EXPECT_TRUE(daemon.Adds(1));
  EXPECT_EQ(daemon.http().Post("/v1/device/audit", "").Ok().at("extra"), 0);
  EXPECT_EQ(ProbeX(daemon.Send(1)), 1);
  EXPECT_THAT(daemon.Entries("param_flows"), testing::IsEmpty());
  daemon.http().Post("/v1/device/faults", R"({"count": 0})").Ok();
  daemon.AwaitFlows(1);
  EXPECT_EQ(daemon.First("param_flows").at("seen"), 2);
}

TEST(Learning, OnlyIdleLearnedEntriesExpire) {
  LearningDaemon daemon("idle_timeout_s = 2");
  daemon.Flow("insert", 1).Ok();
  daemon.Send(2);
  daemon.Send(3);
  daemon.AwaitFlows(3);
  Await("key 3 to expire", [&] {
    EXPECT_FALSE(daemon.Adds(2));
    return daemon.Entries("param_flows").size() < 3;
  });
  daemon.AwaitFlows(1);
  EXPECT_FALSE(daemon.Entries("param_flows").at(0).contains("learned"));
  EXPECT_EQ(daemon.Entries("register_flows").size(), 2);
}

TEST(Learning, AKeyThatIsLearnedAgainDoesNotGetTheOldCheckpoint) {
  LearningDaemon daemon;
  for (int i = 0; i < 5; ++i) daemon.Send(1);
  daemon.Stop(SIGTERM);
  daemon.Start({"--checkpoint-interval", "1000"});
  EXPECT_EQ(daemon.First("param_flows").at("seen"), 5);
  daemon.Flow("delete", 1).Ok();
  daemon.Send(1);
  daemon.AwaitFlows(1);
  daemon.Restart();
  EXPECT_EQ(daemon.First("param_flows").at("seen"), 1);
}

TEST(Learning, LeavesTheControllerARowOfASmallTable) {
  LearningDaemon daemon("size = 3");
  for (const uint32_t key : {1, 2, 3}) EXPECT_EQ(daemon.Adds(key), key < 3);
  daemon.AwaitFlows(2);
  daemon.Flow("insert", 9).Ok();
}

}  // namespace
}  // namespace interlock::test::learning
