// `interlock plan`, `apply`, `revert` and `dump`, with a file of each format.
#include <future>
#include <regex>

#include "tests/integration/e2e/checks.h"
#include "tests/integration/e2e/indexed_daemon.h"

namespace interlock::test::apply {
namespace {

using testing::Not;

// Each of these five describes the same intent of the router example.
constexpr char kAsJson[] = R"({"entries": [
  {"table": "nexthops", "match": {"id": 1}, "action": "forward",
   "params": {"port": 3, "src": "00:00:00:00:00:10", "dst": 2}},
  {"table": "acl", "match": {"dst": "10.0.0.0&&&255.0.0.0", "dst_port": "1->80"},
   "priority": 2147483640, "action": "drop"},
  {"table": "acl", "default": true, "action": "drop"}],
 "multicast_groups": [{"id": 7, "replicas": [{"port": 1, "instance": 4}]}]}
)";
constexpr char kAsYaml[] = R"(# The lab.
entries:
  - table: nexthops
    match: {id: 1}
    action: forward
    params:
      port: 3
      src: 00:00:00:00:00:10
      dst: 0x2
  - <<: &drops {table: acl, action: drop}
    match: {dst: 10.0.0.0&&&255.0.0.0, dst_port: 1->80}
    priority: 2147483640
  - {<<: *drops, default: true}
members:
multicast_groups:
  - {id: 7, replicas: [{port: 1, instance: 4}]}
)";
constexpr char kAsRuntime[] = R"({"target": "bmv2", "table_entries": [
  {"table": "ingress.nexthops", "match": {"id": [1]}, "action_name": "ingress.forward",
   "action_params": {"port": 3, "src": "00:00:00:00:00:10", "dst": 2}},
  {"table": "acl", "match": {"dst": ["10.0.0.0", "255.0.0.0"], "dst_port": [1, 80]},
   "priority": 2147483640, "action_name": "drop", "action_params": {}},
  {"table": "acl", "default_action": true, "action_name": "drop"}],
 "multicast_group_entries": [
  {"multicast_group_id": 7, "replicas": [{"egress_port": 1, "instance": 4}]}]}
)";
constexpr char kAsCommands[] = R"(# The lab.
table_add nexthops forward 1 => 3 00:00:00:00:00:10 2
table_add nexthops drop 2 =>
table_delete nexthops 1
table_add acl drop 0&&&0 10.0.0.0&&&255.0.0.0 0&&&0 1->80 => 7
table_set_default acl drop
mc_mgrp_create 7
mc_node_create 4 1
mc_node_associate 7 0
)";
constexpr char kAsWriteRequest[] = R"(device_id: 1
updates { type: INSERT entity { table_entry { table_id: 46813121
  match { field_id: 1 exact { value: "\001" } }
  action { action { action_id: 26512162 params { param_id: 1 value: "\003" }
    params { param_id: 2 value: "\020" } params { param_id: 3 value: "\002" } } } } } }
updates { type: INSERT entity { table_entry { table_id: 42978102 priority: 2147483640
  match { field_id: 2 ternary { value: "\n\0\0\0" mask: "\377\0\0\0" } }
  match { field_id: 4 range { low: "\001" high: "P" } }
  action { action { action_id: 33281717 } } } } }
updates { type: MODIFY entity { table_entry { table_id: 42978102 is_default_action: true
  action { action { action_id: 33281717 } } } } }
updates { type: INSERT entity { packet_replication_engine_entry { multicast_group_entry {
  multicast_group_id: 7 replicas { port: "\001" instance: 4 } } } } }
)";

Outcome WithFile(Daemon& daemon, Arguments arguments, const std::string& text) {
  const TempFolder folder;
  WriteFile(folder.path() / "file", text);
  arguments.insert(arguments.end(), {folder.path() / "file", "--url", daemon.address()});
  return RunClient(arguments);
}

std::string Printed(const Outcome& outcome) {
  if (outcome.status != 0) throw std::runtime_error("the client failed: " + outcome.err);
  return outcome.out;
}

std::string Client(Daemon& daemon, Arguments arguments) {
  arguments.insert(arguments.end(), {"--url", daemon.address()});
  return Printed(RunClient(arguments));
}

Json IntentOf(Daemon& daemon) {
  Json state = daemon.http().Get("/v1/state").Ok();
  state.erase("revision");
  state.erase("notes");
  return state;
}

std::string Replaced(std::string text, const std::string& from, const std::string& to) {
  return text.replace(text.find(from), from.size(), to);
}

// Applies the text as each editor would save it, twice each, and returns the one intent.
Json ApplyEveryForm(Daemon& daemon, const std::string& text) {
  const std::string crlf = std::regex_replace(text, std::regex("\n"), "\r\n");
  std::string little = "\xff\xfe";
  std::string big = "\xfe\xff";
  for (const char letter : crlf) {
    little += {letter, '\0'};
    big += {'\0', letter};
  }
  Json intent;
  for (const std::string& form : {text, "\xef\xbb\xbf" + text, crlf, little, big}) {
    Printed(WithFile(daemon, {"apply"}, "{}"));
    const uint64_t before = daemon.Revision();
    Printed(WithFile(daemon, {"apply"}, form));
    EXPECT_THAT(Printed(WithFile(daemon, {"apply"}, form)), HasSubstr("No changes"));
    EXPECT_EQ(daemon.Revision(), before + 1);
    if (intent.is_null()) intent = IntentOf(daemon);
    EXPECT_EQ(IntentOf(daemon), intent);
  }
  return intent;
}

TEST(Apply, EveryFormatInEveryEncodingGivesTheSameIntentOnce) {
  Daemon daemon(ExampleFlags("router"));
  daemon.http().Put("/v1/state", kAsJson).Ok();
  const Json intent = IntentOf(daemon);
  ASSERT_EQ(intent.at("entries").size(), 3);
  for (const char* text : {kAsJson, kAsYaml, kAsRuntime, kAsCommands, kAsWriteRequest})
    EXPECT_EQ(ApplyEveryForm(daemon, text), intent) << text;
}

TEST(Apply, CommandFilesMayHaveWhatTheCliPassesOver) {
  Daemon daemon(ExampleFlags("router"));
  Printed(WithFile(daemon, {"apply"}, kAsCommands));
  for (const char* line :
       {"//hops", "// table_add nexthops drop 9 =>", "/* Hops. */", "; hops", "-- hops", "% hops",
        "TODO: fill this in", "   Add the entries for table nexthops", "```", "# caf\xe9",
        "!table_add nexthops drop 9 =>", "table_set_default acl allow  # For now."}) {
    EXPECT_THAT(Printed(WithFile(daemon, {"apply"}, fmt::format("{}\n{}", line, kAsCommands))),
                HasSubstr("No changes"))
        << line;
  }
  const std::string hop = "table_add nexthops forward 1 => 3 00:00:00:00:00:10 2\n";
  EXPECT_TRUE(
      Exited(WithFile(daemon, {"apply"}, kAsCommands + hop), 0, "file:10:1: skipped a line"));
  Printed(
      WithFile(daemon, {"apply"}, "mc_mgrp_create 9\nreset_state\n" + std::string(kAsCommands)));
  EXPECT_THAT(Printed(WithFile(daemon, {"apply", "--merge"}, "# TODO")), HasSubstr("No changes"));
  for (const char* line :
       {"Table_add nexthops drop 9 =>", "table add nexthops drop 9", "Table set_default acl drop",
        "=> 3 4", "3 4", "RuntimeCmd: table_clear acl", "Commit", "table_add nexthops drop 1 =>",
        "port_remove 1", "!ls"})
    EXPECT_TRUE(
        Exited(WithFile(daemon, {"apply"}, kAsCommands + std::string(line)), 1, "file:10:"));
  EXPECT_EQ(daemon.Revision(), 1);
}

TEST(Apply, RegistersAreWrittenOnlyIfTheWholeFileIsTaken) {
  Daemon daemon(ExampleFlags("tables"));
  const auto total = [&] {
    return daemon.http().Get("/v1/registers/ingress.totals?index=1").Ok()["cells"][0]["value"];
  };
  const std::string file = "register_write totals 1 7\nmc_mgrp_create 1\n";
  Printed(WithFile(daemon, {"plan"}, file));
  for (const char* line : {"mirroring_add 99999 1", "register_write totals 1 99999999999999999999"})
    EXPECT_TRUE(Exited(WithFile(daemon, {"apply"}, file + line), 1, "file:3:"));
  EXPECT_EQ(total(), "0x0");
  EXPECT_EQ(daemon.Revision(), 0);
  Printed(WithFile(daemon, {"apply"}, file));
  EXPECT_EQ(total(), "0x7");
}

TEST(Apply, RuntimeFilesMayHaveWhatTheTutorialsLoaderTakes) {
  Daemon daemon(ExampleFlags("router"));
  Printed(WithFile(daemon, {"apply"}, Replaced(kAsRuntime, "\"port\": 3", "\"port\": 510")));
  const std::string negative = Replaced(kAsRuntime, "\"port\": 3", "\"port\": -2");
  for (const auto& [from, to] : std::vector<std::pair<std::string, std::string>>{
           {"{", R"({"comment": "The lab.", "comment": "Ours.", )"},
           {"\"match\"", R"("_note": 1, "priority": 0, "default_action": null, "match")"},
           {"\"action_params\": {}", R"("action_params": [], "default_action": 0)"},
           {"[\n",
            R"([{"table": "acl", "default_action": 1, "match": [], "action_name": "allow"},)"}}) {
    EXPECT_THAT(Printed(WithFile(daemon, {"apply"}, Replaced(negative, from, to))),
                HasSubstr("No changes"))
        << to;
  }
  EXPECT_TRUE(Exited(WithFile(daemon, {"apply"}, Replaced(negative, "-2", "-257")), 1, "9 bits"));
  EXPECT_TRUE(Exited(WithFile(daemon, {"apply"}, Replaced(negative, "-2", "18446744073709551617")),
                     1, "18446744073709551617"));
  Printed(WithFile(daemon, {"apply"}, R"({"target": "bmv2", "p4info": "a", "bmv2_json": "b"})"));
  EXPECT_TRUE(IntentOf(daemon).at("entries").empty());
}

TEST(Apply, EveryExamplesCommandsGiveWhatTheShellGivesAndItsDumpApplies) {
  int examples = 0;
  for (const auto& folder : std::filesystem::directory_iterator(ExamplePath(""))) {
    if (!exists(folder.path() / "commands.txt")) continue;
    const std::string commands = ReadFile(folder.path() / "commands.txt");
    SCOPED_TRACE(folder.path());
    Daemon daemon(ExampleFlags(folder.path().filename()));
    Printed(WithFile(daemon, {"shell"}, commands));
    const std::string dump = Client(daemon, {"dump"});
    const Json intent = IntentOf(daemon);
    EXPECT_THAT(Printed(WithFile(daemon, {"apply"}, dump)), HasSubstr("No changes"));
    EXPECT_THAT(Printed(WithFile(daemon, {"apply", "--merge"}, commands)), HasSubstr("No changes"));
    Printed(WithFile(daemon, {"apply"}, "{}"));
    Printed(WithFile(daemon, {"apply"}, dump));
    EXPECT_EQ(IntentOf(daemon), intent);
    ++examples;
  }
  EXPECT_GE(examples, 5);
}

TEST(Apply, AMergedCommandFileLeavesOtherMembersAloneAndAnAppliedOneKeepsItsHandles) {
  Daemon daemon(ExampleFlags("router"));
  Printed(WithFile(daemon, {"apply"}, ReadFile(ExamplePath("router/commands.txt"))));
  EXPECT_THAT(Printed(WithFile(daemon, {"shell"}, "table_dump_entry routes 1")),
              HasSubstr("0a010000/17"));
  const Json before = IntentOf(daemon);
  const std::string more =
      "act_prof_create_member ecmp set_nexthop 3\nact_prof_create_member ecmp set_nexthop 3\n"
      "act_prof_create_group ecmp\nact_prof_add_member_to_group ecmp 0 0\n"
      "act_prof_add_member_to_group ecmp 1 0\ntable_indirect_add_with_group routes 9.0.0.0/8 => 0";
  EXPECT_THAT(Printed(WithFile(daemon, {"apply", "--merge"}, more)),
              HasSubstr("3 added, 0 changed, 0 deleted"));
  EXPECT_THAT(Printed(WithFile(daemon, {"apply", "--merge"}, more)), HasSubstr("No changes"));
  const Json groups = IntentOf(daemon).at("groups");
  EXPECT_EQ(groups.at(0), before.at("groups").at(0));
  EXPECT_EQ(groups.at(1).at("members"), Quoted("[3, 4]"));
}

TEST(Apply, APlanShowsTheDifferenceTheStagesAndTheRoomAndChangesNothing) {
  Daemon daemon(ExampleFlags("router"));
  Printed(WithFile(daemon, {"apply"}, kAsJson));
  const Json before = Everything(daemon);
  const std::string next = Replaced(Replaced(kAsJson, "\"port\": 3", "\"port\": 4"), "80", "81");
  const std::string plan = Printed(WithFile(daemon, {"plan"}, next));
  for (const char* line :
       {"- ingress.acl (dst=10.0.0.0&&&255.0.0.0, dst_port=1->80) priority 2147483640: ",
        "priority 2147483640: ingress.drop",
        "+ ingress.acl (dst=10.0.0.0&&&255.0.0.0, dst_port=1->81)",
        "~ ingress.nexthops (id=1): ingress.forward(port=3, ", " => ingress.forward(port=4, ",
        "Stage 1 of ", "Plan on revision 1: 1 to add, 1 to change, 1 to delete. Device writes: 3"})
    EXPECT_THAT(plan, HasSubstr(line));
  EXPECT_THAT(plan, testing::ContainsRegex("ingress.acl +1 +2 +1 +16384"));
  EXPECT_THAT(plan, Not(HasSubstr("\x1b")));
  EXPECT_TRUE(Exited(WithFile(daemon, {"apply", "--if-revision", "0"}, next), 1, "ABORTED"));
  EXPECT_EQ(Everything(daemon), before);
}

TEST(Apply, ErrorsNameTheLineAndChangeNothing) {
  Daemon daemon(ExampleFlags("router"));
  struct Fault {
    const char* text;
    const char* from;
    const char* to;
    const char* place;
    const char* words;
  };
  for (const Fault& fault : std::vector<Fault>{
           {kAsJson, "nexthops", "nexthop", "file:2:", "did you mean nexthops"},
           {kAsJson, "\"port\": 3", "\"port\": 512", "file:3:", "field has 9"},
           {kAsJson, "\"id\": 7", "\"id\": 0", "file:7:", "multicast"},
           {kAsJson, "2147483640,", "2147483640", "file:5:", "not valid JSON"},
           {kAsJson, "multicast_groups", "multicast", "file:7:", "multicast_groups"},
           {kAsYaml, "port: 3", "port: 512", "file:7:", "field has 9"},
           {kAsYaml, "0x2", "field port", "file:9:7: parameter dst", "not a value"},
           {kAsYaml, "1->80", "80->1", "file:11:40: field dst_port", "empty"},
           {kAsYaml, "    priority", "    prority", "file:12:5: an entry", "priority"},
           {kAsYaml, "2147483640", "high", "file:12:5: priority", "not a value"},
           {kAsRuntime, "2147483640", "99999999999", "file:5:4: priority", "use at most"},
           {kAsYaml, "forward", "foward", "file:5:", "did you mean forward"},
           {kAsYaml, "      src", "     src", "file:8:", "not valid YAML"},
           {kAsYaml, "*drops", "*drop", "file:13:", "no anchor"},
           {kAsYaml, "members:", "---\nmembers:", "file:14:", "second document"},
           {kAsRuntime, "\"port\": 3", "\"port\": 512", "file:3:", "field has 9"},
           {kAsRuntime, "\"acl\"", "\"acls\"", "file:4:", "did you mean acl"},
           {kAsRuntime, "[1, 80]", "[1]", "file:4:", "[LOW, HIGH]"},
           {kAsRuntime, "default_action", "default", "file:6:", "default_action"},
           {kAsCommands, "=> 3", "=> 512", "file:2:", "field has 9"},
           {kAsCommands, "table_delete", "table_delte", "file:4:", "did you mean table_delete"},
           {kAsCommands, "mc_mgrp_create 7", "register_reset r", "file:7:", "interlock shell"},
           {kAsCommands, "mc_mgrp_create 7\nmc_node_create 4 1\nmc_node_associate 7 0",
            "act_prof_create_member ecmp set_nexthop 9", "file:7:", "nexthops"},
           {kAsWriteRequest, "\\003", "\\003\\000", "file:2:", "field has 9"},
           {kAsWriteRequest, "priority", "prio", "file:6:", "prio"},
           {kAsWriteRequest, "priority: 2147483640", "", "file:6:", "priority"},
           {kAsJson, "{", "// The lab.\n{", "file:1:", "no format"},
           {kAsRuntime, "{", "```json\n{", "file:1:", "text before JSON"},
           {"<state/>\n", "state", "entries", "file:", "no line is a command"},
           {kAsJson, "forward", "\\u001b[2J", "file:2:", "\\x1b[2J"},
           {"# Nothing.\n", "Nothing", "", "file:", "empty"}}) {
    const Outcome outcome = WithFile(daemon, {"apply"}, Replaced(fault.text, fault.from, fault.to));
    EXPECT_TRUE(Exited(outcome, 1, fault.place)) << fault.to;
    EXPECT_TRUE(Exited(outcome, 1, fault.words)) << fault.to;
  }
  EXPECT_EQ(daemon.Revision(), 0);
}

TEST(Apply, EachBadItemGetsALineInTheOrderOfTheList) {
  Daemon daemon(ExampleFlags("router"));
  constexpr char kItems[] = R"({"entries": [
    {"table": "routes", "match": {"dst": "10.0.0.0/8"}, "member": 7},
    {"table": "nexthops", "match": {"id": 1}, "action": "drop"},
    {"table": "nexthop", "match": {"id": 2}, "action": "drop"},
    {"table": "nexthops", "match": {"id": 1}, "action": "drop"}]})";
  // JSON goes to the daemon as it is, while the client reads YAML itself.
  for (const std::string& text : {"\n" + std::string(kItems), "---\n" + std::string(kItems)}) {
    const Outcome outcome = WithFile(daemon, {"apply"}, text);
    EXPECT_EQ(outcome.status, 1);
    EXPECT_THAT(outcome.err, testing::MatchesRegex("[^\n]*file:3:[^\n]*member 7[^\n]*\n"
                                                   "[^\n]*file:5:[^\n]*mean nexthops[^\n]*\n"
                                                   "[^\n]*file:6:[^\n]*there twice[^\n]*\n"));
  }
  EXPECT_EQ(daemon.Revision(), 0);
}

TEST(Apply, YamlThatWouldFillTheMemoryOrTheStackIsRefused) {
  Daemon daemon(ExampleFlags("router"));
  std::string doubling = fmt::format("notes:\n- &a0 {}\n", std::string(1 << 20, 'x'));
  for (int i = 0; i < 30; ++i) doubling += fmt::format("- &a{0} [*a{1}, *a{1}]\n", i + 1, i);
  EXPECT_TRUE(Exited(WithFile(daemon, {"plan"}, doubling), 1, "aliases copy over"));
  EXPECT_TRUE(Exited(WithFile(daemon, {"plan"}, "notes: " + std::string(5000, '[')), 1, "nests"));
}

TEST(Apply, RevertRestoresWhatDumpShowsOfAPastRevision) {
  Daemon daemon(ExampleFlags("router"));
  Printed(WithFile(daemon, {"apply"}, kAsYaml));
  const Json intent = IntentOf(daemon);
  const std::string dump = Client(daemon, {"dump"});
  Printed(WithFile(daemon, {"apply"}, "{}"));
  EXPECT_EQ(Client(daemon, {"dump", "--revision", "1"}), dump);
  EXPECT_THAT(Client(daemon, {"revert", "1", "--dry-run"}), HasSubstr("+ multicast_group 7"));
  EXPECT_THAT(Client(daemon, {"revert", "1"}), HasSubstr("Revision 3: 3 added, 1 changed"));
  EXPECT_EQ(IntentOf(daemon), intent);
  EXPECT_TRUE(Exited(RunClient({"--url", daemon.address(), "revert", "9"}), 1, "no revision 9"));
  EXPECT_TRUE(Exited(RunClient({"revert"}), 2, "revision"));
}

TEST(Apply, APlanListsTheMovesToNegotiateAndApplyWaitsForTheAnswer) {
  for (const bool approve : {true, false}) {
    IndexedDaemon daemon("negotiate", 3);
    daemon.Transact(All(RuleAt(30, 0), RuleAt(10, 1))).Ok();
    Json state;
    for (const Json& update : Quoted("[" + RuleWithDependent("insert", 20) + "]"))
      state["entries"].push_back(update.at("entry"));
    EXPECT_THAT(Printed(WithFile(daemon, {"plan", "--merge"}, state.dump())),
                HasSubstr("from 1 to 2"));
    const auto apply = [&] { return WithFile(daemon, {"apply", "--merge"}, state.dump()); };
    auto applied = std::async(std::launch::async, apply);
    Await("a move", [&] { return !daemon.List("moves").empty(); });
    const std::string move = "/v1/moves/" + daemon.List("moves").at(0).at("id").dump();
    const std::string follow =
        TransactionBody(All(Dependent("insert", "2", 10), Dependent("delete", "1")));
    daemon.http().Post(move + (approve ? "/approve" : "/deny"), approve ? follow : "").Ok();
    EXPECT_TRUE(Exited(applied.get(), approve ? 0 : 1, "waiting for approval"));
    EXPECT_EQ(daemon.ResultFor(20), approve ? 20 : kNoRule);
  }
}

TEST(Apply, TheDumpOfHitIndexesAndReservationsAppliesToANewDaemon) {
  for (const char* policy : {"follow", "pinned", "negotiate"}) {
    IndexedDaemon first(policy, 64);
    for (const int n : {3, 1, 2}) first.Transact(RuleWithDependent("insert", n)).Ok();
    first.Transact("{'op': 'reserve', 'ttl_s': 9999, 'entry': {'table': 't1', 'priority': 9}}")
        .Ok();
    const std::string dump = Client(first, {"dump"});
    IndexedDaemon second(policy, 64);
    Printed(WithFile(second, {"apply"}, dump));
    for (IndexedDaemon* daemon : {&first, &second}) {
      EXPECT_THAT(Printed(WithFile(*daemon, {"apply"}, dump)), HasSubstr("No changes")) << policy;
      EXPECT_EQ(daemon->List("reservations").size(), 1);
      for (const int n : {1, 2, 3}) EXPECT_EQ(daemon->ResultFor(n), n);
    }
  }
}

void ExpectRuntimeFileApplies(Daemon& daemon, const std::filesystem::path& path) {
  SCOPED_TRACE(path);
  const std::string text = ReadFile(path);
  ApplyEveryForm(daemon, text);
  const Json runtime = Json::parse(text);
  for (const Json& entry : runtime.at("table_entries")) {
    if (!entry.contains("match")) continue;
    Json lookup = {{"table", entry.at("table")}};
    for (const auto& field : entry.at("match").items())
      lookup["key"][field.key()] = field.value().at(0);
    const Json found = daemon.http().Post("/v1/lookup", lookup.dump()).Ok();
    EXPECT_EQ(found.at("params").at("port"),
              fmt::format("{:#x}", entry.at("action_params").at("port").get<int>()));
  }
}

TEST(Apply, TheTutorialsRuntimeFilesApply) {
  Daemon router(ExampleFlags("router"));
  ExpectRuntimeFileApplies(router, ProgramPath("runtime/router.json"));
  Daemon old_switch(Arguments{"--pipeline", ProgramPath("old_switch/pipeline.json")});
  ExpectRuntimeFileApplies(old_switch, ProgramPath("runtime/old_switch.json"));
  const auto corpus = CorpusFolder();
  if (!corpus) return;
  int files = 0;
  for (const auto& [exercise, program] :
       {std::pair("basic-pod", "finsy-basic"), std::pair("basic-triangle", "finsy-basic"),
        std::pair("basic-tunnel", "finsy-tunnel")}) {
    Arguments flags;
    for (const auto& file : std::filesystem::directory_iterator(*corpus / "pipelines" / program)) {
      if (file.path().extension() == ".json")
        flags.insert(flags.end(), {"--pipeline", file.path()});
      if (file.path().extension() == ".txtpb") flags.insert(flags.end(), {"--p4info", file.path()});
    }
    Daemon daemon(flags);
    for (const auto& file : std::filesystem::directory_iterator(*corpus / "runtime" / exercise)) {
      if (!file.path().string().ends_with("-runtime.json")) continue;
      ExpectRuntimeFileApplies(daemon, file.path());
      ++files;
    }
  }
  EXPECT_EQ(files, 10);
}

TEST(Apply, AWriteRequestThatOnlyDeletesIsRefused) {
  Daemon daemon(ExampleFlags("router"));
  daemon.Transact(NextHop("insert", 1)).Ok();
  const std::string request =
      "updates { type: DELETE entity { packet_replication_engine_entry { multicast_group_entry { "
      "multicast_group_id: 7 } } } }";
  EXPECT_TRUE(Exited(WithFile(daemon, {"apply"}, request), 1, "no earlier update has this"));
  EXPECT_EQ(daemon.Revision(), 1);
}

TEST(Apply, SlipsAreNamedWithTheirLineOrTheNearestName) {
  Daemon daemon(ExampleFlags("router"));
  for (const auto& [text, words] : std::map<std::string, std::string>{
           {R"({"revision": 1})", "the state has no list"},
           {"{\"entries\": [],\n\"entries\": []}", ":2:"},
           {R"({"target": "bmv2", "table_entry": []})", "\"table_entry\" is unknown"},
           {"table_add nexthops foward 1 => 1 2 3", "did you mean forward"},
           {"members: [{profile: ecpm, id: 1}]", "did you mean ecmp"}})
    EXPECT_TRUE(Exited(WithFile(daemon, {"apply"}, text), 1, words));
  EXPECT_THAT(
      Printed(WithFile(daemon, {"apply"}, "notes: [&a {name: a, text: t}, {<<: [{name: b}, *a]}]")),
      HasSubstr("2 added"));
}

}  // namespace
}  // namespace interlock::test::apply
