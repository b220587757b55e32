// `interlock shell` against the real daemon.
#include <sys/stat.h>

#include <fstream>
#include <regex>

#include "tests/integration/e2e/checks.h"
#include "tests/lib/harness/copies.h"

namespace interlock::test {
namespace {

using Replies = std::vector<std::string>;
using testing::ElementsAre;
using testing::EndsWith;

Outcome Shell(Daemon& daemon, const std::string& commands) {
  const TempFolder folder;
  WriteFile(folder.path() / "commands.txt", commands);
  return RunClient({"--url", daemon.address(), "shell", folder.path() / "commands.txt"});
}

Replies SplitAt(const std::string& text, const std::string& pattern) {
  const std::regex separator(pattern);
  return {std::sregex_token_iterator(text.begin(), text.end(), separator, -1), {}};
}

// One for each line.
Replies RepliesOf(const Outcome& outcome) {
  const Replies parts = SplitAt(outcome.out, "RuntimeCmd: ");
  if (parts.size() < 2) throw std::runtime_error("the shell did not start: " + outcome.err);
  return {parts.begin() + 1, parts.end() - 1};
}

// Runs each command, and expects its reply to end in these words and a line break, or to be empty.
Outcome Converse(Daemon& daemon, const std::vector<std::pair<std::string, std::string>>& script) {
  std::string commands;
  for (const auto& [command, reply] : script) commands += command + "\n";
  Outcome outcome = Shell(daemon, commands);
  const Replies replies = RepliesOf(outcome);
  for (size_t i = 0; i < script.size(); ++i) {
    const auto& [command, reply] = script[i];
    if (reply.empty()) {
      EXPECT_EQ(replies.at(i), "") << command;
    } else {
      EXPECT_THAT(replies.at(i), EndsWith(reply + "\n")) << command;
    }
  }
  return outcome;
}

std::string AddHop(int id) { return fmt::format("table_add nexthops forward {} => 1 2 3", id); }

std::vector<std::string> SavedForms(const std::string& text) {
  const std::string crlf = std::regex_replace(text, std::regex("\n"), "\r\n");
  std::string utf16 = "\xff\xfe";
  for (const char letter : crlf) utf16 += {letter, '\0'};
  return {text,
          "\xef\xbb\xbf" + text,
          crlf,
          utf16,
          std::regex_replace(text, std::regex(" "), "\t "),
          std::regex_replace(text, std::regex("\n"), "\n\n \n")};
}

TEST(Shell, EveryExamplesCommandsGiveItsVectorsWithAndWithoutAP4Info) {
  int examples = 0;
  for (const auto& folder : std::filesystem::directory_iterator(ExamplePath(""))) {
    if (!exists(folder.path() / "commands.txt")) continue;
    const Json vectors = Json::parse(ReadFile(folder.path() / "vectors.json"));
    for (const Arguments& flags : {ExampleFlags(folder.path().filename()),
                                   Arguments{"--pipeline", folder.path() / "pipeline.json"}}) {
      SCOPED_TRACE(flags[1]);
      Daemon daemon(flags);
      ASSERT_TRUE(Exited(Shell(daemon, ReadFile(folder.path() / "commands.txt")), 0, ""));
      for (const Json& vector : vectors.at("cases")) {
        const Json body = {{"port", vector.at("port")}, {"packet", vector.at("packet")}};
        ASSERT_EQ(CopiesOf(daemon.http().Post("/v1/packets", body.dump()).Ok()), vector.at("out"));
      }
    }
    ++examples;
  }
  EXPECT_GE(examples, 6);
}

// With nothing `wanted`, all forms must agree.
void ExpectRepliesInEveryForm(Daemon& daemon, const std::filesystem::path& commands,
                              std::optional<std::string> wanted) {
  for (const std::string& form : SavedForms(ReadFile(commands))) {
    const Outcome outcome = Shell(daemon, form);
    EXPECT_TRUE(Exited(outcome, 0, ""));
    std::string replies;
    for (const std::string& reply : RepliesOf(outcome)) replies += reply;
    if (!wanted) wanted = replies;
    EXPECT_EQ(replies, *wanted);
    ASSERT_TRUE(Exited(Shell(daemon, "reset_state"), 0, ""));
  }
}

TEST(Shell, CommandFilesRunHoweverTheyWereSaved) {
  Daemon old_switch(Arguments{"--pipeline", ProgramPath("old_switch/pipeline.json")});
  ExpectRepliesInEveryForm(old_switch, ProgramPath("old_switch/commands.txt"),
                           ReadFile(ProgramPath("old_switch/replies.txt")));
  if (!CorpusFolder()) return;
  const char* const runs[][4] = {
      {"bmv2-l2-switch", "l2_switch.json", "commands.txt", nullptr},
      {"bmv2-simple-router", "simple_router.json", "commands.txt", nullptr},
      {"bmv2-cli-ecmp", "ecmp.json", "mc_dump.in", nullptr},
      {"bmv2-cli-ecmp", "ecmp.json", "table_dump.in", "table_dump_old.out"},
      {"bmv2-cli-ecmp", "ecmp.json", "table_dump_old.in", "table_dump_old.out"},
      {"bmv2-cli-table-dump-extra", "table_dump_extra.json", "table_dump_extra.in",
       "table_dump_extra.out"}};
  for (const auto& [name, pipeline, commands, expected] : runs) {
    SCOPED_TRACE(std::string(name) + "/" + commands);
    const std::filesystem::path folder = *CorpusFolder() / "pipelines" / name;
    Daemon daemon({"--pipeline", folder / pipeline});
    std::optional<std::string> wanted;
    if (expected != nullptr) {
      wanted = std::regex_replace(ReadFile(folder / expected), std::regex("[?]{4}\n?"), "");
    }
    ExpectRepliesInEveryForm(daemon, folder / commands, wanted);
  }
}

TEST(Shell, ALagAddsOneOfItsPortsToItsNodes) {
  Daemon daemon(ExampleFlags("replication"));
  Converse(daemon, {{"mc_mgrp_create 7", "group 7"},
                    {"mc_node_create 2 1 | 1 3",
                     "port map 10 and lag map 1010\nnode was created with handle 0"},
                    {"mc_node_associate 7 0", "group 7"}});
  Converse(daemon, {{"mc_set_lag_membership 1 6 9", "Setting lag membership: 1 <- 1001000000"}});
  daemon.Restart();
  Converse(daemon,
           {{"mc_dump",
             "(ports=[1], lags=[1, 3])\n==========\nLAGS\nlag(1) -> ports=[6, 9]\n=========="}});
  EXPECT_EQ(daemon.http().Get("/v1/multicast_groups").Ok().at("multicast_groups")[0].at("replicas"),
            Quoted("[{'port': 1, 'instance': 2}, {'port': 9, 'instance': 2}]"));
}

TEST(Shell, HandlesCountGenerationsAndSurviveARestart) {
  Daemon daemon(ExampleFlags("router"));
  Converse(daemon, {{AddHop(9), "handle 0"},
                    {AddHop(8), "handle 1"},
                    {"table_delete nexthops 0", "Deleting entry 0 from nexthops"},
                    {"table_delete nexthops 0", "(INVALID_HANDLE)"},
                    {"act_prof_create_member ecmp set_nexthop 8", "handle 0"},
                    {"act_prof_create_member ecmp set_nexthop 8", "handle 1"},
                    {"act_prof_delete_member ecmp 0", ""}});
  daemon.Restart();
  Converse(daemon, {{AddHop(8), "(DUPLICATE_ENTRY)"},
                    {AddHop(7), "handle 16777216"},
                    {AddHop(6), "handle 2"},
                    {"table_delete nexthops 0", "(EXPIRED_HANDLE)"},
                    {"table_modify nexthops drop 16777216", "for exact match table nexthops"},
                    {"act_prof_create_member ecmp set_nexthop 5", "(ERROR)"},
                    {"act_prof_create_member ecmp set_nexthop 7", "handle 0"},
                    {"act_prof_delete_member ecmp 0", ""},
                    {"act_prof_delete_member ecmp 1", ""},
                    {"table_clear nexthops", ""},
                    {AddHop(1), "handle 0"}});
  EXPECT_EQ(daemon.http().Get("/v1/notes").Ok().at("notes").size(), 1U);
}

TEST(Shell, BadLinesAreNamedAndNumberedAndLaterOnesRun) {
  Daemon daemon(ExampleFlags("selector"));
  const Outcome outcome = Converse(
      daemon, {{"# a comment", ""},
               {"", ""},
               {"tabel_add t", "*** Unknown syntax: tabel_add t"},
               {"!ls", "Error: shell is not supported: the shell runs no other programs"},
               {"table_dump u", "Error: Invalid table name (u)"},
               {"table_delete t", "Error: Wrong number of args, expected 2 but got 1"},
               {"table_add t a2 1 => 1", "Invalid table operation (WRONG_TABLE_TYPE)"},
               {"table_indirect_add t 1 => 0", "(INVALID_MBR_HANDLE)"},
               {"act_prof_create_member p a2 -1", "128 (IPv6) bits"},
               {"act_prof_create_member p a2 0x1_0000_0000", "use at most 0xffffffff"},
               {"act_prof_create_member p a2 010", "write 0o for octal"},
               {"act_prof_create_member p a1 0b11 1.2.3.4", "handle 0"},
               {"act_prof_dump_member p 0", "a1 - 03, 01020304"},
               {"act_prof_add_member_to_group p 0 0", "(INVALID_GRP_HANDLE)"},
               {"act_prof_create_group p", "handle 0"},
               {"table_indirect_add_with_group t 1 => 0", "(EMPTY_GRP)"},
               {"act_prof_remove_member_from_group p 0 0", "(MBR_NOT_IN_GRP)"},
               {"act_prof_add_member_to_group p 0 0", ""},
               {"act_prof_add_member_to_group p 0 0", "(MBR_ALREADY_IN_GRP)"},
               {"table_indirect_add_with_group t 1 => 0", "handle 0"},
               {"act_prof_delete_member p 0", "(MBR_STILL_USED)"},
               {"act_prof_delete_group p 0", "(GRP_STILL_USED)"},
               {"act_prof_remove_member_from_group p 0 0", "(EMPTY_GRP)"},
               {"table_indirect_set_default_with_group t 0", ""},
               {"table_dump t",
                "Members: [0]\n==========\nDumping default entry\nIndex: group(0)\n=========="},
               {"table_num_entries p_group_to_member_id", "1"},
               {"table_dump p_group_id_to_size",
                "set_group_size - 01\n==========\nDumping default entry\nEMPTY\n=========="}});
  EXPECT_TRUE(Exited(outcome, 1,
                     "line 8: INVALID_MBR_HANDLE: no member has the handle 0\n"
                     "    table_indirect_add t 1 => 0\n"));
  EXPECT_THAT(outcome.err, testing::Not(HasSubstr("line 1:")));
}

TEST(Shell, ATransactionLandsWholeOrNotAtAll) {
  Daemon daemon(ExampleFlags("router"));
  const uint64_t before = daemon.Revision();
  const Outcome outcome =
      Converse(daemon, {{"begin", ""},
                        {AddHop(1), "handle 0"},
                        {"abort", ""},
                        {"begin", ""},
                        {AddHop(1), "handle 0"},
                        {"counter_reset acl_hits", "cannot be part of a transaction"},
                        {"commit", "nothing was changed"},
                        {"begin", ""},
                        {"act_prof_create_member ecmp set_nexthop 2", "handle 0"},
                        {AddHop(2), "handle 0"},
                        {"commit", ""},
                        {"commit", "No transaction is open"},
                        {"begin", ""},
                        {AddHop(3), "handle 1"}});
  EXPECT_TRUE(Exited(outcome, 1, "ended inside a transaction"));
  EXPECT_EQ(daemon.Revision(), before + 1);
  EXPECT_EQ(daemon.RowsIn("ingress.nexthops"), 1U);
}

// `greet` between the lines keeps them from sharing a transaction.
void ExpectTheSameLineByLine(const Arguments& flags, const Replies& lines) {
  std::string together;
  std::string apart;
  for (const std::string& line : lines) {
    together += line + "\n#\n";
    apart += line + "\ngreet\n";
  }
  Daemon one(flags);
  Daemon other(flags);
  const Replies expected = RepliesOf(Shell(other, apart));
  const Replies replies = RepliesOf(Shell(one, together));
  for (size_t i = 0; i < lines.size(); ++i)
    ASSERT_EQ(replies.at(2 * i), expected.at(2 * i)) << lines[i];
  EXPECT_LT(one.Revision(), other.Revision() / 2);
  Json state = one.http().Get("/v1/state").Ok();
  state["revision"] = other.Revision();
  EXPECT_EQ(state, other.http().Get("/v1/state").Ok());
}

TEST(Shell, MembersThatShareATransactionFareAsTheyWouldAlone) {
  Replies lines = {"act_prof_create_group ecmp"};
  for (int i = 0; i < 80; ++i) {
    if (i == 9) lines.emplace_back("act_prof_create_member ecmp set_nexthop 9");
    lines.insert(lines.end(),
                 {AddHop(i), fmt::format("act_prof_create_member ecmp set_nexthop {}", i),
                  fmt::format("act_prof_add_member_to_group ecmp {} 0", i ^ 1),
                  fmt::format("act_prof_add_member_to_group ecmp {} 0", i)});
  }
  lines.emplace_back("table_indirect_add_with_group routes 10.0.0.0/8 => 0");
  lines.emplace_back("greet");
  for (const char* change : {"remove_member_from", "add_member_to"}) {
    for (int i = 0; i < 81; ++i)
      lines.push_back(fmt::format("act_prof_{}_group ecmp {} 0", change, i));
  }
  lines.emplace_back("act_prof_dump_group ecmp 0");
  for (int i = 0; i < 80; ++i) {
    if (i == 7) lines.emplace_back("act_prof_delete_member ecmp 7");
    if (i == 50) lines.emplace_back("table_delete nexthops 50");
    lines.insert(lines.end(), {fmt::format("act_prof_remove_member_from_group ecmp {} 0", i),
                               fmt::format("act_prof_delete_member ecmp {}", i)});
  }
  ExpectTheSameLineByLine(ExampleFlags("router"), lines);
}

TEST(Shell, NodesThatShareATransactionFareAsTheyWouldAlone) {
  Replies lines = {"mc_mgrp_create 1"};
  for (int i = 0; i < 80; ++i) {
    lines.insert(lines.end(), {fmt::format("mc_node_create {} 1 2", i == 30 ? 3 : i),
                               fmt::format("mc_node_associate 1 {}", i)});
  }
  lines.insert(lines.end(),
               {"mc_node_update 3 2 7", "mc_node_update 30 1", "mc_node_associate 1 30",
                "mc_node_update 30 7", "mc_node_dissociate 1 3", "mc_node_update 30 7"});
  for (int i = 70; i > 0; --i) lines.push_back(fmt::format("mc_node_destroy {}", i));
  lines.insert(lines.end(), {"mc_node_create 1 4", "mc_node_associate 1 1", "mc_dump"});
  ExpectTheSameLineByLine(ExampleFlags("replication"), lines);
}

TEST(Shell, TakesTimeoutsAndMasksOfWholeBytes) {
  const TempFolder folder;
  WriteFile(folder.path() / "p4info", R"(
      actions { preamble { id: 0x01000001 name: "a" } }
      tables { preamble { id: 0x02000001 name: "t" } action_refs { id: 0x01000001 } size: 8
               match_fields { id: 1 name: "x" bitwidth: 9 match_type: TERNARY }
               match_fields { id: 2 name: "y" bitwidth: 9 match_type: RANGE }
               idle_timeout_behavior: NOTIFY_CONTROL })");
  Daemon daemon({"--p4info", folder.path() / "p4info"});
  Converse(daemon, {{"table_add t a 1&&&0xffff 2->65535 => 1", "handle 0"},
                    {"table_add t a 1&&&1 2->600 => 1", "0x1ff"},
                    {"table_set_timeout t 0 9000", "Setting a 9000 ms timeout for entry 0"}});
  const Json entry = daemon.http().Get("/v1/state").Ok().at("entries").at(0);
  EXPECT_EQ(entry.at("match"), Quoted("{'x': '0x1&&&0x1ff', 'y': '0x2->0x1ff'}"));
  EXPECT_EQ(entry.at("idle_timeout_ns"), 9'000'000'000);
}

TEST(Shell, CommentsAndRemarksAreNoFailures) {
  Daemon daemon(ExampleFlags("router"));
  const Outcome outcome =
      Converse(daemon, {{"begin", ""},
                        {"//hops", ""},
                        {"!" + AddHop(1), ""},
                        {" Add the hops here", "*** Unknown syntax: Add the hops here"},
                        {"table_add nexthops forward +1_0 => 1 2 3 // The first.", "handle 0"},
                        {"commit", ""}});
  EXPECT_TRUE(Exited(outcome, 0, "line 4: skipped text"));
  EXPECT_EQ(daemon.RowsIn("ingress.nexthops"), 1U);
}

TEST(Shell, FollowsWhatOthersWriteBetweenItsLines) {
  Daemon daemon(ExampleFlags("router"));
  const TempFolder folder;
  const std::string pipe = folder.path() / "pipe";
  ASSERT_EQ(mkfifo(pipe.c_str(), 0600), 0);
  Process shell(std::filesystem::path(DaemonPath()).replace_filename("interlock"),
                {"--url", daemon.address(), "shell", pipe});
  std::ofstream input(pipe);
  const auto ask = [&](const std::string& commands) {
    input << commands << "\ngreet\n" << std::flush;
    std::string replies;
    while (!replies.ends_with("hello\n")) replies += shell.ReadLine().value() + "\n";
    return replies;
  };
  EXPECT_THAT(ask(AddHop(5)), HasSubstr("handle 0\n"));
  daemon.Transact(NextHop("insert", "4")).Ok();
  EXPECT_THAT(ask(AddHop(3)), HasSubstr("handle 2\n"));
  daemon.Transact(NextHop("delete", "5")).Ok();
  EXPECT_THAT(ask(AddHop(5)), HasSubstr("handle 16777216\n"));
  EXPECT_THAT(ask("table_dump_entry nexthops 1"), HasSubstr("EXACT     0004\n"));

  ask("begin\n" + AddHop(6));
  daemon.Transact(NextHop("modify", "3")).Ok();
  EXPECT_THAT(ask("commit"), testing::Not(HasSubstr("Error")));
  ask("begin\n" + AddHop(7));
  Converse(daemon, {{AddHop(8), "handle 4"}});
  EXPECT_THAT(ask("commit"), HasSubstr("Another client changed"));
  EXPECT_EQ(daemon.RowsIn("ingress.nexthops"), 5U);
}

TEST(Shell, DumpsWeightsAndActionListsThatWereWrittenOverRest) {
  Daemon daemon(ExampleFlags("selector"));
  daemon
      .Transact(R"(
      {'op': 'insert', 'member': {'profile': 'p', 'id': 2, 'action': 'a2', 'params': {'x': 1}}},
      {'op': 'insert', 'group': {'profile': 'p', 'id': 9, 'members': [{'id': 2, 'weight': 3}]}},
      {'op': 'insert', 'entry': {'table': 't', 'match': {'key': 1},
                                 'actions': [{'action': 'a2', 'params': {'x': 7}, 'weight': 2}]}})")
      .Ok();
  Converse(daemon, {{"act_prof_create_member p a2 5", "handle 1"},
                    {"act_prof_add_member_to_group p 1 0", ""},
                    {"act_prof_dump_group p 0", "Members: [0 (weight 3), 1]"},
                    {"table_dump_entry t 0", "Action list:\n* ingress.a2 - 07 (weight 2)"}});
}

TEST(Shell, MulticastNodesBecomeReplicasAndBack) {
  Daemon daemon(ExampleFlags("replication"));
  daemon.Transact("{'op': 'insert', 'multicast_group': {'id': 2, 'replicas': [{'port': 3}]}}").Ok();
  Converse(daemon, {{"mc_mgrp_create 1", "Creating multicast group 1"},
                    {"mc_node_create 2 1 5 8",
                     "rid 2 , port map 100100010 and lag map \nnode was created with handle 1"},
                    {"mc_node_create 2 1 | 3 3", "duplicates in lag list: 3"},
                    {"mc_node_associate 1 7", "Invalid PRE operation (INVALID_L1_HANDLE)"},
                    {"mc_node_associate 1 1", "Associating node 1 to multicast group 1"},
                    {"mc_node_update 1 4", "port map 10000 and lag map "},
                    {"mc_mgrp_destroy 2", "Destroying multicast group 2"},
                    {"mirroring_add_mc 3 1", ""},
                    {"mirroring_get 3", "MirroringSessionConfig(port=None, mgid=1)"},
                    {"mirroring_delete 3", ""},
                    {"mirroring_get 3", "(SESSION_NOT_FOUND)"}});
  daemon.Restart();
  EXPECT_THAT(RepliesOf(Shell(daemon, "mc_node_associate 1 0\nmc_dump")),
              ElementsAre(testing::_, HasSubstr("mgrp(1)\n"
                                                "  -> (L1h=1, rid=2) -> (ports=[4], lags=[])\n"
                                                "  -> (L1h=0, rid=0) -> (ports=[3], lags=[])\n=")));
}

// The tables example, with meters and a value set.
Arguments FlagsWithCells(const TempFolder& folder) {
  Json pipeline = Json::parse(ReadFile(ExamplePath("tables/pipeline.json")));
  pipeline["meter_arrays"] = Quoted(R"([
      {'name': 'm', 'id': 0, 'is_direct': false, 'size': 4, 'rate_count': 2, 'type': 'bytes'},
      {'name': 'd', 'id': 1, 'is_direct': true, 'binding': 'ingress.prefixes', 'rate_count': 2,
       'type': 'bytes', 'result_target': ['standard_metadata', 'priority']}])");
  pipeline["parse_vsets"] =
      Quoted("[{'name': 's', 'id': 0, 'compressed_bitwidth': 12, 'max_size': 4}]");
  WriteFile(folder.path() / "pipeline.json", pipeline.dump());
  return {"--pipeline", folder.path() / "pipeline.json"};
}

TEST(Shell, RatesKeepTheirFractions) {
  const TempFolder folder;
  Daemon daemon(FlagsWithCells(folder));
  Converse(daemon, {{"meter_set_rates m 0 0.0000005:1 0.0000015:2", ""},
                    {"meter_set_rates m 1 1.6666666666666667e-08:1 4000000.000001:1", ""},
                    {"meter_set_rates m 2 0.0000006:1 0.0000005:1", "(INVALID_INFO_RATE_VALUE)"},
                    {"meter_set_rates m 2 1e-16:1 1:1", "(INVALID_INFO_RATE_VALUE)"},
                    {"table_add prefixes add 0 0/0 => 3", "handle 0"},
                    {"meter_set_rates d 0 0.0000005:1 0.0000015:2", ""}});
  daemon.Restart();
  const std::string rates =
      "0: info rate = 5e-07, burst size = 1\n1: info rate = 1.5e-06, burst size = 2";
  Converse(daemon, {{"meter_get_rates m 0", rates}, {"meter_get_rates d 0", rates}});
  EXPECT_EQ(daemon.http().Get("/v1/meters/m").Ok().at("meters"), Quoted(R"([
      {'name': 'm', 'index': 0, 'cir': 0, 'cburst': 1, 'pir': 1, 'pburst': 2,
       'cir_billionths': 500000000, 'pir_billionths': 500000000},
      {'name': 'm', 'index': 1, 'cir': 0, 'cburst': 1, 'pir': 4000000000001, 'pburst': 1,
       'cir_billionths': 16666667}])"));
  WriteFile(folder.path() / "dump", RunClient({"--url", daemon.address(), "dump"}).out);
  EXPECT_THAT(RunClient({"--url", daemon.address(), "apply", folder.path() / "dump"}).out,
              HasSubstr("No changes"));
  EXPECT_TRUE(daemon.InSync());
}

TEST(Shell, ReadsAndWritesCells) {
  const TempFolder folder;
  Daemon daemon(FlagsWithCells(folder));
  const std::string rates =
      "0: info rate = 0.001, burst size = 5\n1: info rate = 2.0, burst size = 6";
  Converse(daemon, {{"counter_write seen 3 1 64", "seen[3] has been updated"},
                    {"counter_read seen 3", "seen[3]= (64 bytes, 1 packets)"},
                    {"counter_read seen 16", "Invalid counter operation (INVALID_INDEX)"},
                    {"register_write totals 1 4000000000", ""},
                    {"register_read totals 1", "totals[1]= 4000000000"},
                    {"meter_array_set_rates m 0.001:5 2:6", ""},
                    {"meter_get_rates m 3", rates},
                    {"meter_set_rates m 0 2:1 1:1", "(INVALID_INFO_RATE_VALUE)"},
                    {"table_add prefixes add 0 0/0 => 3", "handle 0"},
                    {"meter_set_rates d 0 0.001:5 2:6", ""},
                    {"table_modify prefixes add 0 => 4", "lpm match table prefixes"},
                    {"pvs_add s 0x123", ""},
                    {"pvs_get s", "0123"},
                    {"table_clear fixed", "(IMMUTABLE_TABLE_ENTRIES)"},
                    {"table_add mixed add 1 0&&&0 0xffff&&&0xff00 0/0 => 1 7", "handle 0"}});
  Converse(daemon, {{"meter_get_rates d 0", rates},
                    {"table_add mixed add 1 0&&&0 0x0f00&&&0xff00 0/0 => 1 7", "(DUPLICATE_ENTRY)"},
                    {"table_dump_entry mixed 0", "Priority: 7\nAction entry: ingress.add - 01"},
                    {"reset_state", ""},
                    {"pvs_get s", ""},
                    {"meter_get_rates m 3", "only received 0"},
                    {"register_read totals 1", "= 0"},
                    {"counter_read seen 3", "(0 bytes, 0 packets)"}});
  Daemon router(ExampleFlags("router"));
  Converse(router, {{"table_add acl drop 0&&&0 0&&&0 6&&&255 0->9 => 0", "handle 0"},
                    {"counter_write acl_hits 0 2 9", "acl_hits[0] has been updated"},
                    {"counter_read acl_hits 0",
                     "for table ingress.acl\nacl_hits[0]= (9 bytes, 2 packets)"}});
}

}  // namespace
}  // namespace interlock::test
