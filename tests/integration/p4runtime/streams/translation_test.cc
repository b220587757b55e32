// Translated types, in each place where their values appear, on tests/integration/p4runtime/named.
#include <csignal>

#include <nlohmann/json.hpp>

#include "tests/integration/e2e/checks.h"
#include "tests/integration/p4runtime/streams/punt_test.h"
#include "tests/lib/harness/copies.h"
#include "tests/lib/harness/namespace.h"

namespace interlock::test::translation {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;
using testing::Pair;

constexpr char kTarget[] = R"(
[types.link_t]
values = { Ethernet1 = 1, Ethernet8 = 8, "Ethernet9.1" = 9, CPU = 255 }
[types.queue_t]
values = { 1000 = 5 }
)";

std::filesystem::path NamedPath(const std::string& file) {
  return SourcePath("tests/integration/p4runtime/named/" + file);
}

std::string NamedProgram(const std::string& target, const std::string& from = "",
                         const std::string& to = "") {
  std::string p4info = ReadFile(NamedPath("p4info.txtpb"));
  p4info.replace(p4info.find(from), from.size(), to);
  return Json{
      {"p4info", p4info}, {"pipeline", ReadFile(NamedPath("pipeline.json"))}, {"target", target}}
      .dump();
}

std::string Link(const std::string& port, const std::string& vrf = "", int queue = 0) {
  return fmt::format(
      "table_entry {{ table_id: $links match {{ field_id: 1 exact {{ value: '{}' }} }} action {{ "
      "action {{ action_id: $admit params {{ param_id: 1 value: '{}' }} params {{ param_id: 2 "
      "value: <{}> }} }} }} }}",
      port, vrf, queue);
}

std::string Vrf(const std::string& name) {
  return fmt::format(
      "table_entry {{ table_id: $vrfs match {{ field_id: 1 exact {{ value: '{}' }} }} action {{ "
      "action {{ action_id: $keep }} }} }}",
      name);
}

std::string Path(const std::string& port, const std::string& more = "") {
  return fmt::format(
      "action_profile_actions {{ action {{ action_id: $forward params {{ param_id: 1 value: '{}' "
      "}} }} weight: 1 {} }}",
      port, more);
}

// An entry for the key 1.
std::string Host(const std::string& paths, const std::string& match = "") {
  return fmt::format(
      "table_entry {{ table_id: $hosts match {{ field_id: 1 exact {{ value: <1> }} }} {} action {{ "
      "action_profile_action_set {{ {} }} }} priority: 1 }}",
      match, paths);
}

constexpr char kFlood[] =
    "action_profile_actions { action { action_id: $flood params { param_id: 1 value: <7> } } "
    "weight: 1 }";

std::string Replicas(const std::string& replicas) {
  return "packet_replication_engine_entry { multicast_group_entry { multicast_group_id: 7 " +
         replicas + " } }";
}

Json Inject(Daemon& daemon, int port) {
  return daemon.http().Post("/v1/packets", Json{{"port", port}, {"packet", "000100"}}.dump()).Ok();
}

// Where a packet with the key 1 leaves.
std::vector<int> PortsOut(Daemon& daemon, int port = 0) {
  std::vector<int> ports;
  const Json answer = Inject(daemon, port);
  for (const Json& copy : answer.at("out")) ports.push_back(copy.at("port"));
  return ports;
}

class Translation : public testing::Test {
 protected:
  void SetUp() override {
    Put(kTarget).Ok();
    ASSERT_OK(client_.Arbitrate());
  }

  Response Put(const std::string& target, const std::string& from = "",
               const std::string& to = "") {
    return daemon_.http().Put("/v1/program", NamedProgram(target, from, to));
  }

  void SetPort(int port, bool up) {
    daemon_.http().Put(fmt::format("/v1/ports/{}", port), Json{{"up", up}}.dump()).Ok();
  }

  void ExpectRead(const std::string& filter, const std::string& entity) {
    const Reply reply = client_.Read({filter});
    ASSERT_EQ(reply.entities.size(), 1) << reply.only();
    EXPECT_EQ(reply.entities[0].DebugString(), client_.Parse<p4::v1::Entity>(entity).DebugString());
  }

  std::vector<std::pair<uint32_t, Bytes>> NextMetadata() {
    std::vector<std::pair<uint32_t, Bytes>> items;
    const StreamResponse message = Must(client_.Receive());
    EXPECT_TRUE(message.has_packet()) << message.DebugString();
    for (const auto& item : message.packet().metadata())
      items.emplace_back(item.metadata_id(), item.value());
    return items;
  }

  void SendOut(const std::string& port) {
    client_.Send(client_.Parse<StreamRequest>(fmt::format(
        "packet {{ payload: 'abc' metadata {{ metadata_id: 1 value: '{}' }} }}", port)));
  }

  Daemon daemon_{{"--cpu-port", "255"}};
  P4Client client_{daemon_.grpc_port()};
};

TEST_F(Translation, APortIsItsListedNameOrItsNumber) {
  ASSERT_OK(client_.Insert(Host(Path("Ethernet8"))));
  EXPECT_THAT(PortsOut(daemon_), ElementsAre(8));
  for (const auto& [name, port] : {std::pair("Ethernet9.1", 9), {"3", 3}, {"8", 8}}) {
    ASSERT_OK(client_.Modify(Host(Path(name))));
    EXPECT_THAT(PortsOut(daemon_), ElementsAre(port));
    EXPECT_THAT(Inject(daemon_, 0).dump(), HasSubstr(fmt::format(R"("port":"{}")", name)));
  }
  for (const char* name : {"Ethernet2", "ethernet8", "08", "512", ""})
    EXPECT_ERROR(client_.Modify(Host(Path(name))), kInvalidArgument, "no port is called");
  EXPECT_ERROR(client_.Insert(Link("Ethernet2")), kInvalidArgument, "[types.link_t] values");
  EXPECT_THAT(PortsOut(daemon_), ElementsAre(8));
}

TEST_F(Translation, AListThatRenumbersPortsLeavesNoneToItsOwnNumber) {
  Put("[types.link_t]\nvalues = { 1 = 5 }").Ok();
  ASSERT_OK(client_.Insert(Host(Path("1"))));
  EXPECT_THAT(PortsOut(daemon_), ElementsAre(5));
  EXPECT_ERROR(client_.Modify(Host(Path("2"))), kInvalidArgument, "no port is called \"2\"");
}

TEST_F(Translation, TwoNamesOfAPortDoNotCollide) {
  ASSERT_OK(client_.Insert(Link("Ethernet8")));
  EXPECT_ERROR(client_.Insert(Link("8")), kAlreadyExists, "another name of its port");
  EXPECT_ERROR(client_.Insert(Replicas("replicas { port: '8' } replicas { port: 'Ethernet8' }")),
               kInvalidArgument, "another name of that port");
  EXPECT_TRUE(daemon_.InSync());
}

TEST_F(Translation, WatchPortsFailOverByName) {
  const std::string host =
      Host(Path("Ethernet1", "watch_port: '1'") + Path("Ethernet8", "watch_port: 'Ethernet8'"));
  ASSERT_OK(client_.Insert(host));
  daemon_.Restart({"--cpu-port", "255"});
  P4Client reader(daemon_.grpc_port());
  EXPECT_EQ(reader.Read({"table_entry { table_id: $hosts }"}).entities.at(0).DebugString(),
            reader.Parse<p4::v1::Entity>(host).DebugString());
  const Json state = daemon_.http().Get("/v1/state").Ok();
  EXPECT_EQ(state.at("entries").at(0).at("actions").at(1).at("watch_port"), "Ethernet8");
  EXPECT_EQ(daemon_.http().Put("/v1/state", state.dump()).Ok().at("revision"),
            state.at("revision"));
  SetPort('1', false);
  EXPECT_THAT(PortsOut(daemon_, 0), ElementsAre(1));
  SetPort(1, false);
  EXPECT_THAT(PortsOut(daemon_, 0), ElementsAre(8));
  SetPort(1, true);
  SetPort(8, false);
  EXPECT_THAT(PortsOut(daemon_, 1), ElementsAre(1));
}

TEST_F(Translation, AWatchPortIsRefusedLikeAnyOther) {
  EXPECT_ERROR(client_.Insert(Host(Path("1", "watch_port: 'Ethernet2'"))), kInvalidArgument,
               "watch_port: no port is called \"Ethernet2\"");
  const std::string numbered = Host(Path("1", "watch_port: <1>") + Path("2", "watch: 2") +
                                    "action_selection_mode: HASH size_semantics: SUM_OF_WEIGHTS");
  ASSERT_OK(client_.Insert(numbered));
  ExpectRead("table_entry { table_id: $hosts }", numbered);
}

TEST_F(Translation, ReplicasAndTheirBackupsHaveNames) {
  const std::string group = Replicas(
      "replicas { port: 'Ethernet1' backup_replicas { port: 'Ethernet8' instance: 2 } "
      "backup_replicas { port: '4' } } replicas { egress_port: 3 }");
  ASSERT_OK(client_.Insert(group));
  ASSERT_OK(client_.Insert(Host(kFlood)));
  ExpectRead(Replicas(""), group);
  EXPECT_THAT(PortsOut(daemon_), ElementsAre(1, 3));
  SetPort(1, false);
  EXPECT_THAT(PortsOut(daemon_), ElementsAre(3, 8));
  SetPort(8, false);
  EXPECT_THAT(PortsOut(daemon_), ElementsAre(3, 4));
  EXPECT_ERROR(client_.Modify(Replicas("replicas { port: '1' backup_replicas { port: 'E' } }")),
               kInvalidArgument, "no port is called \"E\"");
}

TEST_F(Translation, BackupsFollowPortsThroughChangesAndRestarts) {
  ASSERT_OK(client_.Insert(Host(kFlood)));
  const auto upsert = [&](const std::string& backups) {
    daemon_
        .Transact("{'op': 'upsert', 'multicast_group': {'id': 7, 'replicas': [{'port': 1" +
                  backups + "}]}}")
        .Ok();
  };
  SetPort(1, false);
  upsert(", 'backups': [{'port': 2}]");
  EXPECT_THAT(PortsOut(daemon_), ElementsAre(2));
  upsert(", 'backups': [{'port': 'Ethernet8', 'instance': 3}]");
  EXPECT_THAT(PortsOut(daemon_), ElementsAre(8));
  daemon_.Restart();
  EXPECT_EQ(
      daemon_.http().Get("/v1/state").Ok().at("multicast_groups").at(0).at("replicas"),
      Quoted("[{'port': 1, 'instance': 0, 'backups': [{'port': 'Ethernet8', 'instance': 3}]}]"));
  EXPECT_THAT(PortsOut(daemon_), ElementsAre(1));
  SetPort(1, false);
  EXPECT_THAT(PortsOut(daemon_), ElementsAre(8));
  upsert("");
  EXPECT_THAT(PortsOut(daemon_), ElementsAre(1));
  EXPECT_TRUE(daemon_.InSync());
}

TEST_F(Translation, TheDefaultVrfNeedsNoEntry) {
  EXPECT_OK(client_.Insert(Link("1", "")));
  EXPECT_ERROR(client_.Insert(Link("2", "top")), kNotFound, "vrf=\"top\"");
  ASSERT_OK(client_.Insert(Vrf("")));
  EXPECT_OK(client_.Delete(Vrf("")));
}

TEST_F(Translation, PacketsCarryNamesBothWays) {
  for (const char* vrf : {"blue", "top"}) ASSERT_OK(client_.Insert(Vrf(vrf)));
  ASSERT_OK(client_.Insert(Link("CPU", "blue")));
  ASSERT_OK(client_.Insert(Link("Ethernet8", "top")));
  SendOut("Ethernet1");
  EXPECT_THAT(NextMetadata(), ElementsAre(Pair(1, "CPU"), Pair(2, "Ethernet1"), Pair(3, "blue")));
  Inject(daemon_, 8);
  EXPECT_THAT(NextMetadata(), ElementsAre(Pair(1, "Ethernet8"), Pair(2, "0"), Pair(3, "top")));
  Inject(daemon_, 2);
  EXPECT_THAT(NextMetadata(), ElementsAre(Pair(1, "2"), Pair(2, "0"), Pair(3, "")));
  SendOut("Ethernet2");
  EXPECT_ERROR(StatusIn(Must(client_.Receive())), kInvalidArgument,
               "packet_out.port: no port is called");
}

TEST_F(Translation, AHeaderThatThePipelineLacksTellsTheIngressPort) {
  Put(kTarget, R"(id: 2 name: "port")", R"(id: 2 name: "other")").Ok();
  Inject(daemon_, 8);
  const StreamResponse message = Must(client_.Receive());
  ASSERT_EQ(message.packet().metadata_size(), 1);
  EXPECT_EQ(message.packet().metadata(0).value(), "Ethernet8");
  EXPECT_EQ(message.packet().payload().size(), 7);
}

TEST_F(Translation, DigestsHaveNamesHeadersAndErrors) {
  ASSERT_OK(client_.Insert("digest_entry { digest_id: $seen_t config {} }"));
  ASSERT_OK(client_.Insert(Vrf("blue")));
  ASSERT_OK(client_.Insert(Link("Ethernet8", "blue", 1000)));
  const auto expect_digest = [&](const std::string& members) {
    EXPECT_EQ(Must(client_.Receive()).digest().data().at(0).DebugString(),
              client_.Parse<p4::v1::P4Data>("tuple {" + members + "}").DebugString());
    EXPECT_TRUE(Must(client_.Receive()).has_packet());
  };
  Inject(daemon_, 8);
  expect_digest(
      "members { bitstring: 'Ethernet8' } members { bitstring: 'blue' } "
      "members { bitstring: <1000> } members { header {} } members { error: 'NoError' }");
  client_.Send(client_.Parse<StreamRequest>("packet { metadata { metadata_id: 1 value: '3' } }"));
  expect_digest(
      "members { bitstring: 'CPU' } members { bitstring: '' } members { bitstring: <0> } "
      "members { header { is_valid: true bitstrings: <3> bitstrings: <0> } } "
      "members { error: 'PacketTooShort' }");
}

TEST_F(Translation, NumbersAreListedOrMustFit) {
  ASSERT_OK(client_.Insert(Link("1", "", 1000)));
  ASSERT_OK(client_.Insert(Link("2", "", 7)));
  EXPECT_ERROR(client_.Insert(Link("3", "", 5)), kInvalidArgument, "has no number");
  EXPECT_ERROR(client_.Insert(Link("3", "", 8)), kInvalidArgument, "has no number");
  const auto host = [](const char* mask) {
    return Host(
        Path("4"),
        fmt::format("match {{ field_id: 2 ternary {{ value: <1000> mask: <{}> }} }}", mask));
  };
  EXPECT_ERROR(client_.Insert(host("1023")), kInvalidArgument, "no range, mask or prefix");
  ASSERT_OK(client_.Insert(host("4294967295")));
  EXPECT_EQ(CopiesOf(Inject(daemon_, 1)), Quoted("[{'port': 4, 'packet': '000105'}]"));
  EXPECT_THAT(PortsOut(daemon_, 2), ElementsAre(255));
  EXPECT_THAT(Put("").body, HasSubstr("does not fit the 3 bits"));
}

TEST_F(Translation, CellsHaveTranslatedIndexesAndData) {
  ASSERT_OK(client_.Insert(Link("Ethernet8", "", 1000)));
  Inject(daemon_, 8);
  ExpectRead("counter_entry { counter_id: $queues index { index: 1000 } }",
             "counter_entry { counter_id: $queues index { index: 1000 } data { byte_count: 3 "
             "packet_count: 1 } }");
  std::vector<int64_t> indexes;
  for (const p4::v1::Entity& cell : client_.Read({"counter_entry {}"}).entities)
    indexes.push_back(cell.counter_entry().index().index());
  EXPECT_THAT(indexes, ElementsAre(0, 1, 2, 3, 4, 1000, 6, 7));
  EXPECT_ERROR(client_.Modify("counter_entry { counter_id: $queues index { index: 5 } data {} }"),
               kOutOfRange, "has no number");
  const auto last = [](const char* port) {
    return fmt::format(
        "register_entry {{ register_id: $last index {{}} data {{ bitstring: '{}' }} }}", port);
  };
  ExpectRead("register_entry {}", last("Ethernet8"));
  ASSERT_OK(client_.Modify(last("1")));
  ExpectRead("register_entry {}", last("Ethernet1"));
  EXPECT_ERROR(client_.Modify(last("E")), kInvalidArgument, "no port is called");
}

TEST_F(Translation, ATypeCanBeClosedToOtherStrings) {
  Put("[types.vrf_t]\nautomatic = false\nvalues = { blue = 4 }").Ok();
  EXPECT_OK(client_.Insert(Vrf("blue")));
  EXPECT_ERROR(client_.Insert(Vrf("red")), kInvalidArgument, "\"red\" of type vrf_t has no number");
}

TEST_F(Translation, ANewTargetRenumbersIntentOrIsRefused) {
  ASSERT_OK(client_.Insert(Host(Path("Ethernet8", "watch_port: 'Ethernet8'"))));
  EXPECT_THAT(Put("").body, HasSubstr("no port is called"));
  Put("[types.link_t]\nvalues = { Ethernet8 = 6 }").Ok();
  EXPECT_THAT(PortsOut(daemon_), ElementsAre(6));
  SetPort(6, false);
  EXPECT_THAT(PortsOut(daemon_), ElementsAre(255));
}

TEST_F(Translation, BadListsAreRefusedWithTheirPlace) {
  for (const auto& [target, words] :
       {std::pair("[types.link]",
                  "target:1:1: the P4Info translates no type link; the nearest is link_t"),
        {"[types.link_t]\nvalue = 1", "target:2:9: \\\"value\\\" is no key here"},
        {"[types.link_t]\nvalues = { a = 1, b = 1 }", "both have the number 1"},
        {"[types.link_t]\nvalues = { a = 512 }",
         "target:2:10: \\\"a\\\" of type link_t has the number 512"},
        {"[types.link_t]\nvalues = { a.b = 1 }", "a dot needs quotes"},
        {"[types.link_t]\nautomatic = true", "cannot be automatic"},
        {"[types.queue_t]\nvalues = { high = 1 }", "target:2:19"},
        {"[types.vrf_t]\nvalues = { top = 1 }", "has the number 1023 already"}})
    EXPECT_THAT(Put(target).body, HasSubstr(words));
  EXPECT_THAT(Put("", "10w1023 }", "10w1023").body,
              HasSubstr("mappings of type vrf_t: it is malformed"));
}

TEST(InterfaceNames, NamePortsThroughRestartsThatChangeThem) {
  if (const auto reason = WhyNoNamespaces()) GTEST_SKIP() << *reason;
  const Namespace hub;
  hub.Ip("link add Ethernet8 type veth peer name Ethernet9");
  const Namespace::Visit visit(hub);
  Daemon daemon({"-i", "8@Ethernet8"});
  daemon.http().Put("/v1/program", NamedProgram("")).Ok();
  P4Client client(daemon.grpc_port());
  ASSERT_OK(client.Arbitrate());
  ASSERT_OK(client.Insert(Host(Path("Ethernet8"))));
  EXPECT_THAT(PortsOut(daemon), ElementsAre(8));
  daemon.Restart();
  EXPECT_THAT(PortsOut(daemon), ElementsAre(8));
  daemon.Restart({"-i", "4@Ethernet8"});
  EXPECT_THAT(PortsOut(daemon), ElementsAre(4));
  daemon.Restart({"-i", "4@Ethernet9"});
  EXPECT_THAT(PortsOut(daemon), IsEmpty());
  EXPECT_TRUE(daemon.InSync());
  EXPECT_THAT(daemon.Stop(SIGTERM).err, HasSubstr("some of it cannot be translated"));
}

}  // namespace
}  // namespace interlock::test::translation
