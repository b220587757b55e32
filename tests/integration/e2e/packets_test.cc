// Packets through the real daemon, and the intent and the cells that only packets use.

#include "tests/integration/e2e/checks.h"
#include "tests/lib/harness/copies.h"

namespace interlock::test {
namespace {

Json VectorsOf(const std::string& example) {
  return Json::parse(ReadFile(ExamplePath(example) / "vectors.json"));
}

void InsertUpdates(Daemon& daemon, const Json& vectors) {
  const Json body = {{"updates", vectors.at("updates")}};
  daemon.http().Post("/v1/transactions", body.dump()).Ok();
}

Json SendCase(Daemon& daemon, const Json& vector, const std::string& route = "/v1/packets") {
  const Json body = {{"port", vector.at("port")}, {"packet", vector.at("packet")}};
  return daemon.http().Post(route, body.dump()).Ok();
}

void ExpectVectors(Daemon& daemon, const Json& vectors) {
  ASSERT_FALSE(vectors.at("cases").empty());
  for (const Json& vector : vectors.at("cases")) {
    ASSERT_EQ(CopiesOf(SendCase(daemon, vector)), vector.at("out")) << vector.at("packet");
  }
}

Json Fetch(Daemon& daemon, const std::string& path) { return daemon.http().Get(path).Ok(); }

Response Store(Daemon& daemon, const std::string& path, const std::string& body) {
  return daemon.http().Put(path, Requote(body));
}

TEST(Packets, EveryExampleGivesItsVectorsWithAndWithoutAP4Info) {
  int examples = 0;
  for (const auto& folder : std::filesystem::directory_iterator(ExamplePath(""))) {
    if (!exists(folder.path() / "vectors.json")) continue;
    const std::string example = folder.path().filename();
    const Json vectors = VectorsOf(example);
    for (const Arguments& flags :
         {ExampleFlags(example), Arguments{"--pipeline", folder.path() / "pipeline.json"}}) {
      SCOPED_TRACE(example + " from " + flags[0]);
      Daemon daemon(flags);
      InsertUpdates(daemon, vectors);
      ExpectVectors(daemon, vectors);
    }
    ++examples;
  }
  EXPECT_GE(examples, 9);
}

TEST(Packets, ReplicationSurvivesAKill) {
  const Json vectors = VectorsOf("replication");
  Daemon daemon(ExampleFlags("replication"));
  InsertUpdates(daemon, vectors);
  const Json before = Everything(daemon);
  daemon.Restart();
  EXPECT_EQ(Everything(daemon), before);
  ExpectVectors(daemon, vectors);
  const Json groups = Json::array({vectors.at("updates")[0].at("multicast_group")});
  EXPECT_EQ(before.at("multicast_groups"), groups);
  EXPECT_EQ(Fetch(daemon, "/v1/multicast_groups").at("multicast_groups"), groups);
  EXPECT_EQ(Fetch(daemon, "/v1/clone_sessions").at("clone_sessions"), before.at("clone_sessions"));
  EXPECT_EQ(before.at("entries"), Json::array());
  EXPECT_EQ(daemon.RowsIn("builtin::clone_session_table"), 1);
}

TEST(Packets, ATraceSaysThatItsPortIsDown) {
  const Json vectors = VectorsOf("router");
  Daemon daemon(ExampleFlags("router"));
  InsertUpdates(daemon, vectors);
  Store(daemon, "/v1/ports/3", "{'up': false}").Ok();
  const Json story = SendCase(daemon, vectors.at("cases")[0], "/v1/trace").at("story");
  EXPECT_THAT(story.back().get<std::string>(), HasSubstr("port 3 is down"));
}

TEST(Packets, AStepNamesTheGroupAndTheMember) {
  const Json vectors = VectorsOf("router");
  Daemon daemon(ExampleFlags("router"));
  InsertUpdates(daemon, vectors);
  const Json packet_trace = SendCase(daemon, vectors.at("cases")[0], "/v1/trace");
  const Json& steps = packet_trace.at("steps");
  const auto route = std::find_if(steps.begin(), steps.end(), [](const Json& step) {
    return step.at("table") == "ingress.routes";
  });
  ASSERT_NE(route, steps.end());
  Json step = *route;
  EXPECT_EQ(step.at("device").size(), 4);
  step.erase("device");
  EXPECT_EQ(step, Quoted("{'table': 'ingress.routes', 'hit': true, 'match': {'dst': '0xa000000/8'},"
                         "'action': 'ingress.set_nexthop', 'params': {'nexthop': '0x3'},"
                         "'group': 1, 'member': 3}"));
}

TEST(Packets, ATraceChangesNoCellAndAPacketDoes) {
  const Json vectors = VectorsOf("tables");
  const Json& vector = vectors.at("cases")[0];
  Daemon daemon(ExampleFlags("tables"));
  InsertUpdates(daemon, vectors);
  const auto cells = [&] {
    return Json::array({Fetch(daemon, "/v1/counters/seen"), Fetch(daemon, "/v1/registers/totals")});
  };
  const Json before = cells();
  EXPECT_EQ(CopiesOf(SendCase(daemon, vector, "/v1/trace")), vector.at("out"));
  EXPECT_EQ(cells(), before);
  SendCase(daemon, vector);
  EXPECT_EQ(Fetch(daemon, "/v1/counters/seen?index=10").at("cells"),
            Quoted("[{'index': 10, 'packets': 1, 'bytes': 36}]"));
  EXPECT_EQ(Fetch(daemon, "/v1/registers/totals?index=10").at("cells"),
            Quoted("[{'index': 10, 'value': '0xb4504563'}]"));
  Store(daemon, "/v1/counters/seen", "{}").Ok();
  Store(daemon, "/v1/registers/totals", "{'index': 10, 'value': 0}").Ok();
  EXPECT_EQ(cells(), before);
}

TEST(Packets, CellsAreWrittenPagedAndBounded) {
  Daemon daemon(ExampleFlags("tables"));
  Store(daemon, "/v1/registers/totals", "{'value': '0xff'}").Ok();
  Store(daemon, "/v1/counters/seen", "{'index': 15, 'packets': 2, 'bytes': 3}").Ok();
  const std::string next = Fetch(daemon, "/v1/counters/seen?limit=15").at("next_page");
  EXPECT_EQ(Fetch(daemon, "/v1/counters/seen?page=" + next),
            Quoted("{'name': 'ingress.seen', 'cells': [{'index': 15, 'packets': 2, 'bytes': 3}]}"));
  EXPECT_EQ(Fetch(daemon, "/v1/registers/totals").at("cells").at(15).at("value"), "0xff");
  EXPECT_TRUE(Refused(daemon.http().Get("/v1/counters/seen?index=16"), 400, "16 cells"));
  EXPECT_TRUE(Refused(daemon.http().Get("/v1/counters/sean"), 404, "did you mean seen"));
  EXPECT_TRUE(Refused(daemon.http().Get("/v1/counters/mixed"), 404, "no direct counter"));
  EXPECT_TRUE(Refused(Store(daemon, "/v1/counters/seen", "{'match': {}}"), 400, "indirect"));
  EXPECT_TRUE(Refused(Store(daemon, "/v1/registers/totals", "{'value': 4294967296}"), 400, "bits"));
}

TEST(Packets, ADirectCounterCountsEachEntrysHits) {
  Daemon daemon(ExampleFlags("router"));
  const std::string key = "'match': {'protocol': '0x1'}, 'priority': 5";
  daemon.Transact("{'op': 'insert', 'entry': {'table': 'acl', 'action': 'drop', " + key + "}}")
      .Ok();
  Store(daemon, "/v1/counters/acl_hits", "{'packets': 10, 'bytes': 100, " + key + "}").Ok();
  const Json vector = VectorsOf("router").at("cases")[0];
  SendCase(daemon, vector, "/v1/trace");
  EXPECT_EQ(SendCase(daemon, vector).at("out"), Json::array());
  const Json counted = Quoted("[{'packets': 11, 'bytes': 154, " + key + "}]");
  EXPECT_EQ(Fetch(daemon, "/v1/counters/acl_hits").at("entries"), counted);
  EXPECT_EQ(Fetch(daemon, "/v1/counters/acl").at("entries"), counted);
  EXPECT_TRUE(Refused(Store(daemon, "/v1/counters/acl", "{'priority': 6}"), 404, "no entry"));
  EXPECT_TRUE(Refused(Store(daemon, "/v1/counters/acl", "{'index': 0}"), 400, "direct"));
}

TEST(Packets, TheCpuPortsPacketsBecomeNotices) {
  Daemon daemon(ExampleFlags("replication", {"--cpu-port", "1"}));
  const Json vector = VectorsOf("replication").at("cases")[0];
  SendCase(daemon, vector, "/v1/trace");
  EXPECT_EQ(Fetch(daemon, "/v1/notices?wait_ms=1").at("notices"), Json::array());
  SendCase(daemon, vector);
  SendCase(daemon, vector);
  const Json second = {{"sequence", 2}, {"packet", vector.at("out")[0]}};
  EXPECT_EQ(Fetch(daemon, "/v1/notices?after=1&wait_ms=60000").at("notices"),
            Json::array({second}));
  const std::string next = Fetch(daemon, "/v1/notices?limit=1").at("next_page");
  EXPECT_EQ(Fetch(daemon, "/v1/notices?page=" + next).at("notices"), Json::array({second}));
  EXPECT_TRUE(Refused(daemon.http().Get("/v1/notices?wait_ms=60001"), 400, "60000"));
}

TEST(Packets, APortIsTurnedOffAndShown) {
  Daemon daemon(ExampleFlags("router"));
  Store(daemon, "/v1/ports/2", "{'up': false}").Ok();
  EXPECT_EQ(Fetch(daemon, "/v1/ports").at("ports").at(0).at("up"), false);
  EXPECT_THAT(RunClient({"--url", daemon.address(), "status"}).out,
              testing::ContainsRegex("PORT.*\n +2 +- +off"));
  EXPECT_TRUE(Refused(Store(daemon, "/v1/ports/2", "{}"), 400, "up is missing"));
  EXPECT_TRUE(Refused(Store(daemon, "/v1/ports/x", "{'up': true}"), 400, "number"));
}

TEST(BuiltIns, MetersAndValueSetsAreIntent) {
  Daemon daemon(Arguments{});
  const Json files = {
      {"p4info",
       "tables { preamble { id: 1 name: 't' } }"
       "meters { preamble { id: 2 name: 'm' } size: 4 }"
       "value_sets { preamble { id: 3 name: 'v' } match { bitwidth: 16 } size: 2 }"}};
  const Json program = daemon.http().Put("/v1/program", files.dump()).Ok();
  EXPECT_EQ(program.at("tables").size(), 1);
  EXPECT_EQ(program.at("links"), Json::array());
  EXPECT_EQ(program.at("meters").at(0).at("size"), 4);
  const Json empty = Everything(daemon);
  EXPECT_EQ(empty.at("device").size(), 1);

  const std::string meter =
      "{'name': 'm', 'index': 0, 'cir': 1, 'cburst': 2, 'pir': 3, 'pburst': 4}";
  daemon
      .Transact(All("{'op': 'modify', 'meter': " + meter + "}",
                    "{'op': 'insert', 'value_set': {'name': 'v', 'values': [80, 443]}}"))
      .Ok();
  daemon.Restart();
  EXPECT_EQ(Fetch(daemon, "/v1/meters/m").at("meters"), Quoted("[" + meter + "]"));
  EXPECT_EQ(Fetch(daemon, "/v1/value_sets/v").at("values"), Quoted("['0x50', '0x1bb']"));
  EXPECT_EQ(daemon.RowsIn("v"), 2);
  EXPECT_THAT(RunClient({"--url", daemon.address(), "history"}).out, HasSubstr("1 value set"));

  daemon
      .Transact(All("{'op': 'upsert', 'meter': {'name': 'm', 'index': 0}}",
                    "{'op': 'delete', 'value_set': {'name': 'v'}}"))
      .Ok();
  Json reset = Everything(daemon);
  reset["revision"] = empty.at("revision");
  EXPECT_EQ(reset, empty);
}

void ExpectLinksToAndFromMulticastGroups(const std::filesystem::path& p4info) {
  SCOPED_TRACE(p4info);
  Daemon daemon(Arguments{"--p4info", p4info});
  const auto update = [](const std::string& op, const std::string& thing) {
    return "{'op': '" + op + "', " + thing + "}";
  };
  const std::string interface =
      "'entry': {'table': 'multicast_router_interface_table', 'action': 'l2_multicast_passthrough',"
      "'match': {'multicast_replica_port': '3', 'multicast_replica_instance': 1}}";
  const std::string group =
      "'multicast_group': {'id': 9, 'replicas': [{'port': 3, 'instance': 1}]}";
  const std::string route =
      "'entry': {'table': 'ipv4_multicast_table', 'match': {'vrf_id': 'a', 'ipv4_dst': "
      "'232.0.0.1'},"
      "'action': 'set_multicast_group_id', 'params': {'multicast_group_id': 9}}";
  const std::string vrf =
      "'entry': {'table': 'vrf_table', 'match': {'vrf_id': 'a'}, 'action': 'no_action'}";
  daemon.Transact(update("insert", vrf)).Ok();
  EXPECT_TRUE(Refused(daemon.Transact(update("insert", route)), 404, "group"));
  EXPECT_TRUE(Refused(daemon.Transact(update("insert", group)), 404, "router_interface"));
  daemon
      .Transact(All(update("insert", route), update("insert", group), update("insert", interface)))
      .Ok();
  EXPECT_TRUE(Refused(daemon.Transact(update("delete", group)), 409, "ipv4_multicast_table"));
  EXPECT_TRUE(Refused(daemon.Transact(update("delete", interface)), 409, "multicast group 9"));
  daemon
      .Transact(All(update("delete", interface), update("delete", group), update("delete", route)))
      .Ok();
}

TEST(BuiltIns, SaiEnforcesLinksToAndFromMulticastGroups) {
  for (const std::filesystem::path& p4info : SaiP4Infos())
    ExpectLinksToAndFromMulticastGroups(p4info);
}

TEST(Client, TracesAPacket) {
  const Json vectors = VectorsOf("router");
  const Json& vector = vectors.at("cases")[0];
  Daemon daemon(ExampleFlags("router"));
  InsertUpdates(daemon, vectors);
  const auto trace = [&](Arguments words) {
    words.insert(words.begin(), {"--url", daemon.address(), "trace"});
    return RunClient(words);
  };
  const std::string hex = vector.at("packet");
  const std::string told = trace({hex}).out;
  EXPECT_THAT(told, testing::StartsWith("  1. "));
  EXPECT_THAT(told, HasSubstr("routes"));
  EXPECT_THAT(told,
              testing::EndsWith("\nport 3: " + vector.at("out")[0].value("packet", "") + "\n"));
  EXPECT_EQ(trace({"0", "02:00 " + hex.substr(4)}).out, told);
  EXPECT_EQ(trace({"--port", "0", "02", hex.substr(2)}).out, told);
  EXPECT_NE(trace({"5", hex}).out, told);
  EXPECT_EQ(Json::parse(trace({"--json", hex}).out), SendCase(daemon, vector, "/v1/trace"));
  EXPECT_THAT(trace({"00"}).out, testing::EndsWith("no packet leaves\n"));
  EXPECT_TRUE(Exited(trace({"0g"}), 1, "hex digits"));
  EXPECT_TRUE(Exited(trace({"ab", "cd"}), 2, "PORT"));
}

}  // namespace
}  // namespace interlock::test
