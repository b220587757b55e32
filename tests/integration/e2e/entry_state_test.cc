// Writable parameters and direct registers, on the real daemon.

#include <csignal>
#include <random>

#include <absl/strings/str_replace.h>

#include "tests/integration/e2e/checks.h"
#include "tests/lib/harness/network.h"
#include "tests/lib/harness/stateful_daemon.h"

namespace interlock::test::entry_state {
namespace {

using Values = StatefulDaemon::Values;

class Styles : public testing::TestWithParam<std::string> {
 protected:
  // One entry of a1 for key 1.
  static void AddCounter(StatefulDaemon& daemon) {
    daemon
        .Transact(StateEntry("insert", "1/32", daemon.Call("a1", "'step': 10", "'r1': 5, 'r2': 0")))
        .Ok();
  }
  static Values Counter(uint64_t r1, uint64_t r2, uint64_t step = 10) {
    return {{"r1", r1}, {"r2", r2}, {"step", step}};
  }
};
INSTANTIATE_TEST_SUITE_P(, Styles, testing::Values("state_params", "state_registers"),
                         [](const auto& info) { return info.param; });

TEST(EntryState, BothStylesAgreeOnRandomTrafficAndUpdates) {
  const std::string target = "tables.t = { memory = 'tcam', size = 24 }";
  StatefulDaemon params("state_params", target);
  StatefulDaemon registers("state_registers", target);
  std::mt19937_64 random(Seed());
  const auto update = [](const StatefulDaemon& daemon, std::mt19937_64 dice) {
    const int length = 29 + static_cast<int>(dice() % 4);
    const std::string prefix =
        fmt::format("{}/{}", dice() % 8 >> (32 - length) << (32 - length), length);
    const uint64_t n = dice() % 256;
    const std::string calls[] = {daemon.Call("a1", fmt::format("'step': {}", n * 99),
                                             fmt::format("'r1': {}, 'r2': 65000", n)),
                                 daemon.Call("a2", "", fmt::format("'r1': {}", n)),
                                 daemon.Call("a3", fmt::format("'port': {}", n), ""),
                                 daemon.Call("a4", "", "'r3': 16777210")};
    const std::string updates[] = {StateEntry("upsert", prefix, calls[dice() % 4]),
                                   StateEntry("insert", prefix, calls[dice() % 4]),
                                   StateEntry("delete", prefix),
                                   daemon.Patch(prefix, "", fmt::format("'r1': {}", n)),
                                   daemon.Patch(prefix, "'step': 3", "")};
    return updates[dice() % 5];
  };
  int changed = 0;
  for (int round = 0; round < 300; ++round) {
    const std::mt19937_64 dice(random());
    ASSERT_EQ(params.Transact(update(params, dice)).status,
              registers.Transact(update(registers, dice)).status);
    const Json before = params.Entries();
    for (int packet = 0; packet < 4; ++packet) {
      const uint32_t key = random() % 9;
      const int port = static_cast<int>(random() % 1000);
      ASSERT_EQ(params.Send(key, port), registers.Send(key, port));
    }
    const Json left = params.Entries();
    const Json right = registers.Entries();
    ASSERT_EQ(left.size(), right.size());
    for (size_t i = 0; i < left.size(); ++i)
      ASSERT_EQ(StatefulDaemon::ValuesIn(left[i]), StatefulDaemon::ValuesIn(right[i]));
    changed += left != before ? 1 : 0;
  }
  EXPECT_GT(changed, 100);
  EXPECT_TRUE(params.InSync() && registers.InSync());
}

TEST_P(Styles, ReadsGiveLiveValuesAndATraceChangesNone) {
  StatefulDaemon daemon(GetParam());
  AddCounter(daemon);
  EXPECT_EQ(ProbeX(daemon.Send(1)), 5);
  EXPECT_EQ(ProbeY(daemon.Send(1, 0, "/v1/trace")), 10);
  EXPECT_EQ(ProbeX(daemon.Send(1)), 6);
  EXPECT_EQ(daemon.First(), Counter(7, 20));
  EXPECT_EQ(daemon.ValuesIn(daemon.http().Get("/v1/state").Ok().at("entries").at(0)),
            Counter(7, 20));
  EXPECT_EQ(daemon.ValuesIn(daemon.http().Get("/v1/device/tables/t").Ok().at("rows").at(0)),
            Counter(7, 20));
  EXPECT_EQ(daemon.ValuesIn(
                daemon.http().Post("/v1/lookup", R"({"table": "t", "key": {"key": 1}})").Ok()),
            Counter(7, 20));
  EXPECT_TRUE(daemon.InSync());
  daemon.http().Post("/v1/device/audit", "").Ok();
  EXPECT_EQ(daemon.First(), Counter(7, 20));

  const Json a1 = daemon.http().Get("/v1/program").Ok().at("tables").at(0).at("actions").at(0);
  EXPECT_FALSE(a1.at("params").at(0).contains("volatile"));
  EXPECT_EQ(
      (GetParam() == "state_params" ? a1.at("params") : a1.at("registers")).back().at("volatile"),
      true);
}

TEST_P(Styles, RowsHoldOnlyTheStateOfTheirAction) {
  StatefulDaemon daemon(GetParam());
  AddCounter(daemon);
  daemon
      .Transact(All(StateEntry("insert", "2/32", daemon.Call("a2", "", "'r1': 0")),
                    StateEntry("insert", "3/32", daemon.Call("a3", "'port': 1", "")),
                    StateEntry("insert", "4/32", daemon.Call("a4", "", "'r3': 0"))))
      .Ok();
  std::vector<int> bits;
  const Json rows = daemon.http().Get("/v1/device/tables/t").Ok().at("rows");
  for (const Json& row : rows) bits.push_back(row.at("state_bits"));
  EXPECT_THAT(bits, testing::ElementsAre(24, 8, 0, 24));
  EXPECT_TRUE(Refused(
      daemon.Transact(StateEntry("insert", "5/32", daemon.Call("a4", "", "'r3': 0, 'r1': 0"))), 400,
      "r1"));
}

TEST_P(Styles, APatchLeavesTheRestAndAModifyNothing) {
  StatefulDaemon daemon(GetParam());
  AddCounter(daemon);
  daemon.Send(1);
  daemon.Transact(daemon.Patch("1/32", "", "'r1': 5")).Ok();
  EXPECT_EQ(daemon.First(), Counter(5, 10));
  daemon.Transact(daemon.Patch("1/32", "'step': 1", "")).Ok();
  daemon.Send(1);
  EXPECT_EQ(daemon.First(), Counter(6, 11, 1));

  EXPECT_TRUE(Refused(daemon.Transact(daemon.Patch("2/32", "", "'r1': 5")), 404, "does not exist"));
  EXPECT_TRUE(Refused(daemon.Transact(daemon.Patch("1/32", "", "'r1': 256")), 400, "9 bits"));
  EXPECT_TRUE(Refused(daemon.Transact(daemon.Patch("1/32", "", "'r3': 1")), 400, "r3"));
  EXPECT_TRUE(Refused(daemon.Transact(daemon.Patch("1/32", "'step': '$x'", "")), 400, "$name"));
  EXPECT_TRUE(
      Refused(daemon.Transact(StateEntry("patch", "1/32", "'action': 'a4'")), 409, "use modify"));
  EXPECT_EQ(daemon.First(), Counter(6, 11, 1));

  for (int twice = 0; twice < 2; ++twice) {
    daemon.Send(1);
    daemon
        .Transact(StateEntry("modify", "1/32", daemon.Call("a1", "'step': 10", "'r1': 5, 'r2': 0")))
        .Ok();
    EXPECT_EQ(daemon.First(), Counter(5, 0));
  }
}

TEST(EntryState, APatchChangesAMembersParameter) {
  Daemon daemon(ExampleFlags("router"));
  daemon.Transact(All(NextHop("insert", 1), NextHop("insert", 2), EcmpMember("insert", 1, 1))).Ok();
  const auto patch = [&](int hop) {
    return daemon.Transact(fmt::format(
        "{{'op': 'patch', 'member': {{'profile': 'ecmp', 'id': 1, 'params': {{'nexthop': {}}}}}}}",
        hop));
  };
  EXPECT_TRUE(Refused(patch(3), 404, "nexthops"));
  patch(2).Ok();
  EXPECT_EQ(daemon.http()
                .Get("/v1/profiles/ecmp/members")
                .Ok()
                .at("members")
                .at(0)
                .at("params")
                .at("nexthop"),
            "0x2");
}

TEST_P(Styles, StateStaysThroughARollbackAtEachWrite) {
  StatefulDaemon daemon(GetParam(), "tables.t = { memory = 'tcam', size = 6 }", {"--allow-faults"});
  AddCounter(daemon);
  const std::string counter = daemon.Call("a4", "", "'r3': 0");
  daemon
      .Transact(All(StateEntry("insert", "2/31", counter), StateEntry("insert", "4/30", counter),
                    StateEntry("insert", "0/1", counter)))
      .Ok();
  const std::string change =
      All(daemon.Patch("1/32", "", "'r1': 0"), StateEntry("modify", "2/31", counter),
          StateEntry("delete", "4/30"), StateEntry("delete", "0/1"),
          StateEntry("insert", "8/29", counter), StateEntry("insert", "16/28", counter));
  const int writes = daemon.Transact(change, "'dry_run': true").Ok().at("plan").at("writes");
  for (int write = 0; write < 2 * writes; ++write) {
    for (const uint32_t key : {1, 2, 4, 99}) daemon.Send(key);
    const Json before = daemon.Entries();
    // In the second half the undo fails too, and the repair takes its place.
    daemon.http()
        .Post("/v1/device/faults",
              Json{{"fail_after", write % writes}, {"count", 1 + write / writes}}.dump())
        .Ok();
    EXPECT_EQ(daemon.Transact(change).status, 502);
    daemon.http().Post("/v1/device/faults", R"({"count": 0})").Ok();
    ASSERT_EQ(daemon.Entries(), before) << write;
  }
  EXPECT_EQ(daemon.First().at("r3"), 2 * writes);
}

TEST(EntryState, TheRowsOfARangeShareIt) {
  Daemon daemon{Arguments()};
  const std::string pipeline = ReadFile(ExamplePath("state_registers/pipeline.json"));
  daemon.http()
      .Put("/v1/program",
           Json{{"pipeline", absl::StrReplaceAll(pipeline, {{"\"lpm\"", "\"range\""}})},
                {"target", "tables.t.memory = 'tcam'"}}
               .dump())
      .Ok();
  daemon
      .Transact(
          StateEntry("insert", "1->14", "'priority': 1, 'action': 'a1', 'params': {'step': 1}"))
      .Ok();
  ASSERT_EQ(daemon.RowsIn("ingress.t"), 6);
  for (int key = 1; key <= 14; ++key) {
    if (key == 8)
      daemon.Transact(StateEntry("patch", "1->14", "'priority': 1, 'registers': {'r1': 100}")).Ok();
    const std::string out =
        daemon.http().Post("/v1/packets", ProbePacket(key)).Ok().at("out").at(0).at("packet");
    EXPECT_EQ(ProbeX(out), key < 8 ? key - 1 : key + 92);
    EXPECT_EQ(ProbeY(out), key - 1);
  }
}

TEST_P(Styles, AStopLosesNothingAndACrashOnlyWhatCameAfterTheCheckpoint) {
  StatefulDaemon daemon(GetParam());
  AddCounter(daemon);
  daemon.Send(1);
  EXPECT_EQ(daemon.Stop(SIGTERM).status, 0);
  daemon.Start({"--checkpoint-interval", "1000"});
  EXPECT_EQ(daemon.First(), Counter(6, 10));

  // The checkpoint's r1 is older than the patch, and must not come back.
  daemon.Send(1);
  daemon.Transact(daemon.Patch("1/32", "", "'r1': 50")).Ok();
  daemon.Restart({"--checkpoint-interval", "0.01"});
  EXPECT_EQ(daemon.First(), Counter(50, 10));

  const auto checkpoint = [&] { return ReadFile(daemon.data() / "journal.checkpoint"); };
  std::string seen = checkpoint();
  Await("the first checkpoint", [&] { return checkpoint() != seen; });
  seen = checkpoint();
  daemon.Send(1);
  Await("the next", [&] { return checkpoint() != seen; });
  daemon.Restart();
  EXPECT_EQ(daemon.First(), Counter(51, 20));
}

TEST(EntryState, ADefaultThatPacketsHaveWrittenIsStillTheProgramsOwn) {
  Daemon daemon{Arguments()};
  const auto load = [&](uint64_t start, const std::string& target) {
    Json pipeline = Json::parse(ReadFile(ExamplePath("state_params/pipeline.json")));
    for (Json& table : pipeline["pipelines"][0]["tables"]) {
      if (table["name"] == "ingress.t")
        table["default_entry"] = {{"action_id", table["action_ids"][3]},
                                  {"action_data", {std::to_string(start)}}};
    }
    daemon.http()
        .Put("/v1/program", Json{{"pipeline", pipeline.dump()}, {"target", target}}.dump())
        .Ok();
    return ProbeX(
        daemon.http().Post("/v1/packets", ProbePacket(1)).Ok().at("out").at(0).at("packet"));
  };
  EXPECT_EQ(load(5, ""), 5);
  EXPECT_EQ(load(5, "tables.t.size = 9"), 6);
  EXPECT_EQ(load(70, ""), 70);
}

TEST_P(Styles, StateGoesAlongToANewProgram) {
  StatefulDaemon daemon(GetParam());
  AddCounter(daemon);
  daemon.Send(1);
  daemon.LoadExample(GetParam(), "tables.t.memory = 'tcam'");
  daemon.Restart();
  daemon.Send(1);
  EXPECT_EQ(daemon.First(), Counter(7, 20));
  daemon.Transact(daemon.Patch("1/32", "", "'r1': 6")).Ok();
  EXPECT_EQ(daemon.First(), Counter(6, 20));
}

}  // namespace
}  // namespace interlock::test::entry_state
