// Constraints on each kind of write, and intent that breaks them, on the real daemon.

#include <csignal>

#include "tests/integration/e2e/checks.h"
#include "tests/lib/harness/network.h"
#include "tests/lib/harness/stateful_daemon.h"

namespace interlock::test::constraints {
namespace {

using testing::ElementsAre;
using testing::Not;

constexpr char kPass[] = "'action': 'pass'";
constexpr char kNoSource[] = "'action': 'set_source', 'params': {'src_mac': 0}";
constexpr char kSource[] = "'action': 'set_source', 'params': {'src_mac': 1}";

std::string Write(std::string_view op, std::string_view table, std::string_view match,
                  std::string_view rest = kPass) {
  return fmt::format("{{'op': '{}', 'entry': {{'table': '{}', 'match': {{{}}}{}{}}}}}", op, table,
                     match, rest.empty() ? "" : ", ", rest);
}

std::string Vlan(std::string_view op, int vlan, std::string_view rest = kPass) {
  return Write(op, "vlans", fmt::format("'vlan': {}", vlan), rest);
}

std::string Acl(std::string_view match, std::string_view rest = kPass) {
  return Write("insert", "acl", match, fmt::format("'priority': 1, {}", rest));
}

std::string Path(std::string_view op, std::string_view rest) {
  return fmt::format("{{'op': '{}', 'member': {{'profile': 'paths', 'id': 1, {}}}}}", op, rest);
}

std::string Replicas(std::string_view op, int id, int count) {
  std::string replicas;
  for (int i = 0; i < count; ++i) replicas += fmt::format("{}{{'port': {}}}", i == 0 ? "" : ",", i);
  return fmt::format("{{'op': '{}', 'multicast_group': {{'id': {}, 'replicas': [{}]}}}}", op, id,
                     replicas);
}

std::string Restricted() { return ReadFile(ProgramPath("restricted.p4info.txtpb")); }

// The program before it had any constraint.
std::string Unrestricted() {
  std::string text = Restricted();
  for (const std::string_view name :
       {"@entry_restriction", "@action_restriction", "@unsupported"}) {
    while (text.find(name) != std::string::npos)
      text.replace(text.find(name), name.size(), "@brief");
  }
  const size_t sizes = text.find("platform_properties");
  return text.erase(sizes, text.find('}', sizes) + 1 - sizes);
}

class Constraints : public testing::Test {
 protected:
  Response Load(const std::string& p4info, const std::string& target = "") {
    return daemon_.http().Put("/v1/program", Json{{"p4info", p4info}, {"target", target}}.dump());
  }
  Response Send(std::string_view updates) { return daemon_.Transact(updates); }
  std::vector<std::string> WarningsOf(std::string_view updates) {
    return Send(updates).Ok().value("warnings", std::vector<std::string>());
  }
  Json State() { return daemon_.http().Get("/v1/state").Ok(); }
  Response Apply(Json state) {
    state.erase("revision");
    return daemon_.http().Put("/v1/state", state.dump());
  }

  Daemon daemon_{{}};
};

TEST_F(Constraints, RefuseEachKindOfWrite) {
  const Json program = Load(Restricted()).Ok();
  EXPECT_EQ(program["warnings"], Json::array());
  EXPECT_THAT(program["tables"][1]["entry_restrictions"][0]["text"], HasSubstr("vlan != 4095"));
  EXPECT_EQ(program["tables"][1]["actions"][2]["unsupported"], true);
  Send(All(Vlan("insert", 1, kSource), Path("insert", kSource), Vlan("reserve", 2, ""),
           Acl("'dst_ip': '10.0.0.1', 'is_ipv4': 1")))
      .Ok();
  const Json before = State();
  const std::pair<std::string, const char*> refusals[] = {
      {Vlan("insert", 4095), "`vlan != 0 && vlan != 4095` (Two ids are reserved.): vlan is 4095"},
      {Vlan("upsert", 0), "vlan is 0"},
      {Vlan("reserve", 0, ""), "vlan is 0"},
      {Vlan("modify", 1, kNoSource), "src_mac is 00:00:00:00:00:00"},
      {Vlan("patch", 1, "'params': {'src_mac': 0}"), "src_mac != 0"},
      {fmt::format("{{'op': 'commit', 'reservation': 1, 'entry': {{'table': 'vlans', {}}}}}",
                   kNoSource),
       "src_mac != 0"},
      {fmt::format("{{'op': 'modify', 'entry': {{'table': 'vlans', 'default': true, {}}}}}",
                   kNoSource),
       "src_mac != 0"},
      {Path("modify", kNoSource), "src_mac != 0"},
      {Path("patch", "'params': {'src_mac': 0}"), "src_mac != 0"},
      {Write("insert", "wcmp", "'group': 1",
             fmt::format("'actions': [{{{}}}, {{{}}}]", kSource, kNoSource)),
       "actions[1]: action ingress.set_source breaks"},
      {Acl("'dst_ip': '10.0.0.2'"), "is_ipv4 is left out"},
      {Acl("'routed': 0"), "the field routed, which is @unsupported"},
      {Acl("", "'action': 'trap', 'params': {'queue': 1, 'colour': 1}"),
       "the parameter colour, which is @unsupported"},
      {Vlan("insert", 3, "'action': 'stamp'"), "action ingress.stamp is @unsupported"},
      {Vlan("insert", 3, "'action': 'trap', 'params': {'queue': 1, 'colour': 0}"),
       "action ingress.trap is @unsupported"},
      {Write("insert", "tunnels", "'id': 1"), "ingress.tunnels: the table is @unsupported"}};
  for (const auto& [update, words] : refusals)
    EXPECT_TRUE(Refused(Send(update), 400, words)) << update;
  EXPECT_EQ(State(), before);
  Send(Acl("", "'action': 'trap', 'params': {'queue': 1, 'colour': 0}")).Ok();
}

TEST_F(Constraints, HoldForTheShellAndForApply) {
  Load(Restricted()).Ok();
  const TempFolder folder;
  const std::string commands = folder.path() / "commands.txt";
  WriteFile(commands, "table_add vlans pass 4095 =>\n");
  for (const char* verb : {"shell", "apply"}) {
    EXPECT_TRUE(Exited(RunClient({"--url", daemon_.address(), verb, commands}), 1, "vlan is 4095"))
        << verb;
  }
  EXPECT_EQ(State()["entries"], Json::array());
}

TEST_F(Constraints, KeepToThePlatformsSizes) {
  Load(Restricted()).Ok();
  EXPECT_TRUE(Refused(Send(Replicas("insert", 1, 5)), 507, "max_replicas_per_entry is 4"));
  Send(All(Replicas("insert", 1, 4), Replicas("insert", 2, 1))).Ok();
  daemon_.Restart();
  EXPECT_TRUE(Refused(Send(All(Replicas("insert", 3, 1), Replicas("modify", 2, 2))), 507,
                      "group 2: the transaction leaves 7 replicas"));
  Send(All(Replicas("insert", 3, 2), Replicas("modify", 1, 3))).Ok();
  EXPECT_TRUE(Refused(Send(Replicas("insert", 4, 0)), 507, "multicast_group_table_size is 3"));
  Send(All(Replicas("insert", 4, 3), "{'op': 'delete', 'multicast_group': {'id': 1}}")).Ok();
}

TEST_F(Constraints, OnlyWarnWhereTheTargetFileSaysSo) {
  Load(Restricted(), "constraints = 'warn'\ntables.acl.constraints = 'enforce'").Ok();
  EXPECT_THAT(WarningsOf(All(Vlan("insert", 4095), Vlan("insert", 1), Path("insert", kNoSource))),
              ElementsAre(HasSubstr("vlan is 4095"), HasSubstr("src_mac != 0")));
  EXPECT_THAT(daemon_.process().Errors(), HasSubstr("vlan is 4095"));
  EXPECT_TRUE(Refused(Send(Acl("'routed': 1")), 400, "@unsupported"));

  Load(Restricted(), "tables.tunnels.constraints = 'warn'").Ok();
  std::string many = Write("insert", "tunnels", "'id': 0");
  for (int id = 1; id < 15; ++id)
    many += "," + Write("insert", "tunnels", fmt::format("'id': {}", id));
  const std::vector<std::string> warnings = WarningsOf(many);
  ASSERT_EQ(warnings.size(), 11U);
  EXPECT_THAT(warnings.back(), HasSubstr("5 more"));
  EXPECT_TRUE(Refused(Send(Vlan("insert", 0)), 400, "vlan is 0"));
}

TEST_F(Constraints, LeaveStoredIntentThatBreaksThem) {
  Load(Unrestricted()).Ok();
  Send(All(Vlan("insert", 4095), Path("insert", kNoSource), Replicas("insert", 1, 8))).Ok();
  EXPECT_TRUE(Refused(Load(Restricted()), 409, "8 replicas"));

  daemon_.Restart({"--p4info", ProgramPath("restricted.p4info.txtpb")});
  const auto tells_all = testing::AllOf(HasSubstr("vlan is 4095"), HasSubstr("src_mac != 0"),
                                        HasSubstr("total_replicas is 6"));
  EXPECT_THAT(daemon_.Stop(SIGTERM).err, tells_all);
  const Outcome check = RunClient({"check", "--data", daemon_.data()});
  EXPECT_THAT(check.out, HasSubstr("is sound"));
  EXPECT_THAT(check.err, tells_all);
  daemon_.Start();
  EXPECT_THAT(daemon_.process().Errors(), tells_all);

  // Neither a program that brings no new rule nor a write that changes no value is refused.
  Load(Restricted() + "actions { preamble { id: 16777300 name: 'more' } }").Ok();
  Send(All(Vlan("upsert", 4095), Vlan("insert", 1), Replicas("modify", 1, 7))).Ok();
  EXPECT_TRUE(Refused(Send(Vlan("modify", 4095, kSource)), 400, "vlan is 4095"));
  Json whole = State();
  whole["entries"].erase(0);
  Apply(whole).Ok();

  const uint64_t revision = daemon_.Revision();
  Send(Vlan("delete", 4095, "")).Ok();
  EXPECT_TRUE(Refused(Apply(whole), 400, "vlan is 4095"));
  EXPECT_TRUE(Refused(daemon_.http().Post("/v1/revert", Json{{"to", revision}}.dump()), 400,
                      "vlan is 4095"));
}

TEST_F(Constraints, RefuseANewP4InfoButNotANewTargetFile) {
  Load(Unrestricted()).Ok();
  Send(Vlan("insert", 4095)).Ok();
  EXPECT_TRUE(Refused(Load(Restricted()), 409, "vlan is 4095"));
  EXPECT_THAT(daemon_.process().Errors(), Not(HasSubstr("is kept")));
  Load(Unrestricted(), "tables.vlans.entry_restriction = 'vlan < 100'").Ok();
  EXPECT_THAT(daemon_.process().Errors(), HasSubstr("is kept, but it breaks"));
  EXPECT_TRUE(Refused(Send(Vlan("insert", 100)), 400, "`vlan < 100`"));
  Load(Restricted(), "constraints = 'warn'").Ok();
  EXPECT_TRUE(Refused(
      Load(Restricted(),
           "profiles.paths.empty_group = { action = 'set_source', params = { src_mac = 0 } }"),
      400, "the empty_group of profile ingress.paths"));
}

TEST(ConstraintsAndPackets, JournalWhatPacketsHaveLearned) {
  StatefulDaemon daemon("learning", "tables.param_flows.entry_restriction = 'false'");
  daemon.Send(7);
  Await("the learned entry", [&] { return daemon.Revision() == 1; });
  daemon.Restart();
  EXPECT_EQ(daemon.Entries("param_flows").size(), 1U);
}

}  // namespace
}  // namespace interlock::test::constraints
