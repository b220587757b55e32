// Stores that releases wrote, one for each format version, must open whole for ever. Never rewrite
// one. Each has a snapshot and later events, and together they have every kind of record:
//
//   1              the router, with selectors and replication
//   2              stateful and learned entries, a checkpoint, and patches that are newer than it
//   2-hit-indexes  handles, dependents, reservations, and negotiations that failed, ended and wait
//   2-stale-ranges groups in a hash memory that kept their first slots when they left layout 3; its
//                  expected revision counts their repair
//   3              direct and indirect meters whose rates have fractions
//   3-untranslated ports that are strings, one of them without a number, beside replicas that are
//                  numbers; its expected revision counts their translation
//   4              names of watch ports and interfaces, backups, and an empty group in use
//   5              checks, and a change that waits to be confirmed until the year 2217

#include <csignal>

#include "tests/integration/e2e/checks.h"
#include "tests/lib/fixture/probe_updates.h"

namespace interlock::test {
namespace {

void StartOnCopyOf(const std::filesystem::path& store, Daemon& daemon) {
  daemon.Stop(SIGTERM);
  std::filesystem::remove_all(daemon.data());
  std::filesystem::copy(store / "data", daemon.data(), std::filesystem::copy_options::recursive);
  daemon.Start();
}

// A later release may answer with more keys, so every old one is checked by itself.
void ExpectAllOf(const Json& expected, const Json& answer) {
  const Json found = answer.flatten();
  const Json wanted = expected.flatten();
  for (const auto& item : wanted.items())
    EXPECT_EQ(found.value(item.key(), Json("absent")), item.value()) << item.key();
}

TEST(Stores, OfEveryFormatOpenWhole) {
  int stores = 0;
  for (const auto& folder :
       std::filesystem::directory_iterator(SourcePath("tests/integration/e2e/stores"))) {
    SCOPED_TRACE(folder.path());
    const Json expected = Json::parse(ReadFile(folder.path() / "expected.json"));
    Daemon daemon{Arguments()};
    StartOnCopyOf(folder.path(), daemon);
    ExpectAllOf(expected.at("everything"), Everything(daemon));
    const Json reads = expected.value("reads", Json::object());
    for (const auto& read : reads.items()) {
      SCOPED_TRACE(read.key());
      ExpectAllOf(read.value(), daemon.http().Get(read.key()).Ok());
    }
    EXPECT_EQ(daemon.Transact("", "'request_id': 'kept'").Ok().at("plan"),
              expected.at("answer").at("plan"));
    EXPECT_TRUE(daemon.InSync());
    ++stores;
  }
  EXPECT_GE(stores, 4);
}

TEST(Stores, Format2StaysUntilTheNextEvent) {
  Daemon daemon{Arguments()};
  StartOnCopyOf(SourcePath("tests/integration/e2e/stores/2"), daemon);
  EXPECT_EQ(ReadFile(daemon.data() / "journal.format"), "interlock journal format 2\n");
  daemon.Transact("{'op': 'insert', 'note': {'name': 'new', 'text': ''}}").Ok();
  EXPECT_EQ(ReadFile(daemon.data() / "journal.format"), "interlock journal format 5\n");
  const Json before = Everything(daemon);
  daemon.Restart();
  EXPECT_EQ(Everything(daemon), before);
}

TEST(Stores, AreBackedUpBeforeTheirFormatRises) {
  for (const std::string format : {"1", "2", "3", "4"}) {
    const std::filesystem::path store = SourcePath("tests/integration/e2e/stores/" + format);
    Daemon daemon{Arguments()};
    StartOnCopyOf(store, daemon);
    daemon.Transact("{'op': 'insert', 'note': {'name': 'new', 'text': ''}}").Ok();
    daemon.Restart();
    const TempFolder restored;
    const std::filesystem::path backup =
        daemon.data() / fmt::format("backup-format-{}.tar", format);
    ASSERT_TRUE(Exited(RunClient({"restore", backup, "--data", restored.path() / "data"}), 0, ""));
    EXPECT_EQ(ReadFile(restored.path() / "data/journal.format"),
              ReadFile(store / "data/journal.format"));
    StartOnCopyOf(restored.path(), daemon);
    ExpectAllOf(Json::parse(ReadFile(store / "expected.json")).at("everything"),
                Everything(daemon));
  }
}

TEST(Stores, AWaitingTransactionOfFormat2Commits) {
  Daemon daemon{Arguments()};
  StartOnCopyOf(SourcePath("tests/integration/e2e/stores/2-hit-indexes"), daemon);
  daemon.http().Post("/v1/moves/3/approve", "{}").Ok();
  const Json outcome = daemon.http().Get("/v1/pending/3").Ok();
  EXPECT_EQ(outcome.at("state"), "committed");
  EXPECT_EQ(outcome.at("names"), Quoted("{'w': '0x4'}"));
  EXPECT_TRUE(daemon.InSync());
}

TEST(Stores, APortThatFormat3NumberedItselfDropsItsPacketsUntilItIsListed) {
  Daemon daemon{Arguments()};
  StartOnCopyOf(SourcePath("tests/integration/e2e/stores/3-untranslated"), daemon);
  const auto ports_out = [&](int key) {
    std::vector<int> ports;
    const Json packet = {{"port", 0}, {"packet", fmt::format("{:04x}00", key)}};
    const Json answer = daemon.http().Post("/v1/packets", packet.dump()).Ok();
    for (const Json& copy : answer.at("out")) ports.push_back(copy.at("port"));
    return ports;
  };
  EXPECT_THAT(ports_out(1), testing::ElementsAre(3));
  EXPECT_THAT(ports_out(2), testing::IsEmpty());
  EXPECT_THAT(ports_out(3), testing::ElementsAre(4, 5));
  const auto file = [](const std::string& name) {
    return ReadFile(SourcePath("tests/integration/p4runtime/named/" + name));
  };
  const Json program = {{"p4info", file("p4info.txtpb")},
                        {"pipeline", file("pipeline.json")},
                        {"target", "types.link_t.values.Ethernet8 = 8"}};
  daemon.http().Put("/v1/program", program.dump()).Ok();
  EXPECT_THAT(ports_out(2), testing::ElementsAre(8));
}

// The x that each of the hashes 0 and 1 gives, for the keys 1 to 4; 0 for no action.
std::vector<int> ResultsOfSelector(Daemon& daemon) {
  std::vector<int> results;
  for (int i = 0; i < 8; ++i) {
    const Json packet_trace =
        daemon.http().Post("/v1/packets", ProbePacket(1 + i / 2, 0, i % 2)).Ok();
    results.push_back(ProbeX(packet_trace.at("out").at(0).at("packet")));
  }
  return results;
}

TEST(Stores, GroupsThatKeptTheirFirstSlotsHeal) {
  const std::filesystem::path store = SourcePath("tests/integration/e2e/stores/2-stale-ranges");
  const TempFolder copy;
  std::filesystem::copy(store / "data", copy.path(), std::filesystem::copy_options::recursive);
  EXPECT_TRUE(Exited(RunClient({"check", "--data", copy.path()}), 0,
                     "the packets of group 2 of ingress.p do not all reach its members"));

  Daemon daemon{Arguments()};
  StartOnCopyOf(store, daemon);
  EXPECT_THAT(ResultsOfSelector(daemon), testing::ElementsAre(1, 1, 2, 4, 0, 0, 5, 6));
  daemon.Restart();
  EXPECT_EQ(daemon.Revision(), 5);
  EXPECT_EQ(daemon.http().Get("/v1/events").Ok().at("events").size(), 5);
  // Group 3 comes back from a record that has its first slot still.
  daemon.http().Post("/v1/revert", R"({"to": 2})").Ok();
  EXPECT_THAT(ResultsOfSelector(daemon), testing::ElementsAre(1, 1, 2, 2, 3, 3, 5, 6));
  EXPECT_TRUE(daemon.InSync());
  daemon.Stop(SIGTERM);
  const Outcome checked = RunClient({"check", "--data", daemon.data()});
  EXPECT_EQ(checked.status, 0);
  EXPECT_EQ(checked.err, "");
}

}  // namespace
}  // namespace interlock::test
