// The daemon in front of simple_switch_grpc, where that does other than a write says.

#include <future>

#include "tests/integration/p4runtime/backend/fronts.h"
#include "tests/integration/p4runtime/backend/switch.h"
#include "tests/lib/harness/socket.h"

namespace interlock::test {
namespace {

std::string RatesText(uint64_t rate, uint64_t burst = 1) {
  return fmt::format("'cir': {0}, 'cburst': {1}, 'pir': {0}, 'pburst': {1}", rate, burst);
}

std::string AclRow(std::string_view op, std::string_view match, std::string_view rates = "") {
  return fmt::format(
      "{{'op': '{}', 'entry': {{'table': 'acl', 'match': {{{}}}, 'priority': 1, 'action': 'pass'"
      "{}}}}}",
      op, match, rates.empty() ? "" : fmt::format(", 'meter': {{{}}}", rates));
}

std::string PolicerCell(std::string_view rates) {
  return fmt::format("{{'op': 'modify', 'meter': {{'name': 'policer', 'index': 1, {}}}}}", rates);
}

std::string GroupOne(std::string_view op, std::string_view members) {
  return fmt::format("{{'op': '{}', 'group': {{'profile': 'p', 'id': 1, 'members': [{}]}}}}", op,
                     members);
}

// Members 1 to 6, each of which sets x to its id, and an entry with key 1 on group 1.
std::string UsedGroupOne(std::string_view members) {
  std::string updates;
  for (int id = 1; id <= 6; ++id) {
    updates += fmt::format(
        "{{'op': 'insert', 'member': {{'profile': 'p', 'id': {0}, 'action': 'a2', 'params': "
        "{{'x': {0}}}}}}},",
        id);
  }
  return updates + GroupOne("insert", members) +
         ", {'op': 'insert', 'entry': {'table': 't', 'match': {'key': 1}, 'group': 1}}";
}

class Habits : public testing::TestWithParam<SwitchKind> {
 protected:
  // The target file is wrong, so that a test can send what the switch refuses.
  void SetUp() override {
    front_.http().Put("/v1/program", SwitchProgram(4, "device.truncates_clones = true")).Ok();
  }

  void Commit(std::string_view updates) {
    SCOPED_TRACE(updates);
    front_.Transact(updates).Ok();
    EXPECT_TRUE(front_.InSync());
  }

  void ExpectWellAfterARestart() {
    front_.Restart(flags_);
    EXPECT_TRUE(Healthy(front_));
    EXPECT_TRUE(front_.InSync());
  }

  // Another controller's write, which the daemon cannot notice but by a read.
  void Meddle(const std::string& update) {
    P4Client rival(device_.port());
    bool written = false;
    for (rival.election_id = 1; !written && rival.election_id < 20; ++*rival.election_id)
      written = rival.Write({update}).status.ok();
    ASSERT_TRUE(written);
  }

  void ExpectOneDriftThatIsRepaired() {
    EXPECT_FALSE(front_.InSync());
    front_.http().Post("/v1/device/audit", "").Ok();
    EXPECT_TRUE(front_.InSync());
  }

  int Meters() {
    const std::vector<std::string> rows = device_.Rows();
    return static_cast<int>(std::count_if(rows.begin(), rows.end(), [](const std::string& row) {
      return row.find("meter_config") != std::string::npos;
    }));
  }

  Switch device_{GetParam()};
  const Arguments flags_ = Before(device_.port(), {"--allow-faults"});
  Daemon front_{flags_};
};

INSTANTIATE_TEST_SUITE_P(Switches, Habits, testing::ValuesIn(SwitchKinds()),
                         testing::PrintToStringParamName());

TEST_P(Habits, AMeterGoesWithItsRemovalItsRollbackAndItsRepair) {
  Commit(AclRow("insert", "'port': 1", RatesText(5)));
  EXPECT_EQ(Meters(), 1);
  Commit(AclRow("modify", "'port': 1"));
  EXPECT_EQ(Meters(), 0);

  // The switch takes the meter, and refuses the session.
  EXPECT_TRUE(
      Refused(front_.Transact(
                  All(AclRow("modify", "'port': 1", RatesText(5)),
                      "{'op': 'insert', 'clone_session': {'id': 1, 'packet_length_bytes': 9}}")),
              502, "rolled back"));
  EXPECT_EQ(Meters(), 0);

  Meddle(R"(MODIFY direct_meter_entry { config { cir: 1 cburst: 1 pir: 1 pburst: 1 } table_entry {
    table_id: $acl priority: 1 match { field_id: 1 ternary { value: <1> mask: <511> } } } })");
  ExpectOneDriftThatIsRepaired();
  EXPECT_EQ(Meters(), 0);
}

TEST_P(Habits, ANewEntryDoesNotInheritTheMeterOfADeletedOne) {
  Commit(AclRow("insert", "'port': 1", RatesText(5)));
  Commit(AclRow("delete", "'port': 1"));
  const std::string entry = R"(table_entry { table_id: $acl priority: 9
    action { action { action_id: $pass } } )";
  Meddle("INSERT " + entry + "}");
  EXPECT_EQ(Meters(), 0);
  Meddle("MODIFY " + entry + "meter_config { cir: 1 cburst: 1 pir: 1 pburst: 1 } }");
  Meddle("DELETE " + entry + "}");
  Commit(AclRow("insert", "'port': 2"));
  EXPECT_EQ(Meters(), 0);
}

TEST_P(Habits, RangesGoBothWays) {
  for (const char* match : {"", "'wide': '0->255'", "'narrow': '0->255'", "'wide': '0->65534'",
                            "'narrow': '1->511', 'wide': '1->255'"}) {
    Commit(AclRow("insert", match, RatesText(1001)));
    Commit(AclRow("modify", match));
  }
  ExpectWellAfterARestart();
  Commit(All(AclRow("delete", ""), AclRow("delete", "'wide': '0->255'")));
  EXPECT_EQ(device_.Rows().size(), 3);
}

TEST_P(Habits, APrefixCountsFromTheTopOfItsField) {
  const auto insert = [](std::string_view prefix) {
    return fmt::format(
        "{{'op': 'insert', 'entry': {{'table': 'prefixes', 'match': {{'port': '{}'}}, "
        "'action': 'set_number', 'params': {{'number': 1}}}}}}",
        prefix);
  };
  Commit(All(insert("0x100/1"), insert("0x80/2")));
  EXPECT_THAT(device_.Rows(), testing::UnorderedElementsAre(HasSubstr("prefix_len: 1 "),
                                                            HasSubstr("prefix_len: 2 ")));
  EXPECT_THAT(front_.Transact(insert("0/3")).body, HasSubstr("at most 2 bits in port"));
  ExpectWellAfterARestart();
}

TEST_P(Habits, ARoundedRateIsNoDriftButAnotherRateIs) {
  for (const std::string& rates : {RatesText(1001), RatesText(7, UINT32_MAX),
                                   RatesText((uint64_t{1} << 42) - 1), RatesText(1001)}) {
    Commit(All(AclRow("upsert", "'port': 1", rates), PolicerCell(rates)));
    ExpectWellAfterARestart();
  }
  Meddle(R"(MODIFY meter_entry { meter_id: $policer index { index: 1 }
                                 config { cir: 1002 cburst: 1 pir: 1002 pburst: 1 } })");
  ExpectOneDriftThatIsRepaired();

  std::string many = AclRow("delete", "'port': 1");
  for (int port = 2; port < 130; ++port)
    many += "," + AclRow("insert", fmt::format("'port': {}", port), RatesText(999 + port));
  for (int port = 130; port < 240; ++port)
    many += "," + AclRow("insert", fmt::format("'port': {}", port), RatesText(1001));
  Commit(many);
  ExpectWellAfterARestart();
}

TEST_P(Habits, WatchPortsAreNoDriftButAnotherMemberIs) {
  Commit(UsedGroupOne("1"));
  for (const char* members :
       {"{'id': 1, 'watch_port': 0}", "1", "{'id': 1, 'watch_port': 2}, 2",
        "1, {'id': 2, 'watch_port': 0}", "{'id': 1, 'watch_port': 2}, {'id': 2, 'watch_port': 0}",
        "1, 2", "{'id': 1, 'watch_port': 2, 'weight': 2}, {'id': 2, 'watch_port': 4}"}) {
    Commit(GroupOne("modify", members));
    ExpectWellAfterARestart();
  }
  Meddle(R"(MODIFY action_profile_group { action_profile_id: $p group_id: 1
    members { member_id: 1 weight: 2 watch_port: <6> } members { member_id: 2 weight: 1 watch_port: <6> } })");
  ExpectOneDriftThatIsRepaired();
}

TEST_P(Habits, ATableWithInitialEntriesIsLeftAsItIs) {
  ExpectWellAfterARestart();
  EXPECT_THAT(
      front_.Transact("{'op': 'delete', 'entry': {'table': 'given', 'match': {'number': 1}}}").body,
      HasSubstr("has initial entries"));
  EXPECT_TRUE(front_.InSync());
}

// The imitation counts the gaps, and the real switch shows that it takes each step.
TEST_P(Habits, AListHasNoGapWhileItChangesOrIsRolledBack) {
  Commit(UsedGroupOne("1"));
  const auto change = [&](const std::string& update) {
    const std::string refused =
        "{'op': 'insert', 'clone_session': {'id': 1, 'packet_length_bytes': 9}}";
    EXPECT_EQ(front_.Transact(All(update, refused)).status, 502);
    Commit(update);
    EXPECT_EQ(device_.imitation() != nullptr ? device_.imitation()->gaps.load() : 0, 0) << update;
  };
  for (const char* members :
       {"2", "{'id': 3, 'weight': 4}", "{'id': 4, 'weight': 4}", "1, 2, 3, 5", "6", "1, 2",
        "3, 4, 5, 6", "1, {'id': 3, 'watch_port': 1}", "2, {'id': 3, 'watch_port': 1}",
        "{'id': 3, 'watch_port': 2}", "{'id': 3, 'watch_port': 2}, {'id': 4, 'watch_port': 1}",
        "{'id': 3, 'watch_port': 1}, {'id': 4, 'watch_port': 2}"})
    change(GroupOne("modify", members));
  for (const char* kind : {"multicast_group", "clone_session"}) {
    for (const int first : {1, 2}) {
      change(fmt::format(
          "{{'op': 'upsert', '{}': {{'id': 7, 'replicas': [{{'port': {}, 'instance': 1}}, "
          "{{'port': {}, 'instance': 2}}]}}}}",
          kind, first, 3 - first));
    }
  }
}

class Examples : public testing::TestWithParam<std::tuple<SwitchKind, std::string>> {};

TEST_P(Examples, LastThroughARollbackARestartAndAReboot) {
  const auto& [kind, example] = GetParam();
  Switch device(kind);
  Daemon front(Before(device.port(), ExampleFlags(example, {"--allow-faults"})));
  const Json updates = VectorsOf(example).at("updates");
  front.http().Post("/v1/device/faults", Json{{"fail_after", updates.size() / 2}}.dump()).Ok();
  EXPECT_EQ(front.http().Post("/v1/transactions", Json{{"updates", updates}}.dump()).status, 502);
  EXPECT_THAT(device.Rows(), testing::IsEmpty());
  SendUpdatesOf(example, front);
  const size_t rows = device.Rows().size();
  front.Restart(Before(device.port()));
  EXPECT_TRUE(front.InSync());
  device.Reboot();
  EXPECT_TRUE(Eventually([&] { return Healthy(front) && device.Rows().size() == rows; }));
  EXPECT_TRUE(front.InSync());
}

INSTANTIATE_TEST_SUITE_P(Switches, Examples,
                         testing::Combine(testing::ValuesIn(SwitchKinds()),
                                          testing::Values("linking", "profile", "replication",
                                                          "router", "selector", "tables")));

// Only the real switch forwards packets. Without it, the imitation's gaps stand for this test.
class Traffic : public testing::TestWithParam<SwitchKind> {
 protected:
  static constexpr uint16_t kProbeType = 0x88b5;

  Traffic() {
    for (const int n : {0, 1}) {
      space_.Ip(fmt::format(
          "link add port{0} type veth peer name host{0}\nlink set port{0} up\nlink set host{0} up",
          n));
    }
  }

  static Bytes ProbeOf(int key) {
    return Bytes(12, '\2') + NumberBytes(kProbeType, 2) + NumberBytes(key, 4) + Bytes(42, '\0');
  }

  const Namespace space_;
  const Namespace::Visit visit_{space_};
};

TEST_P(Traffic, EachGroupKeepsItsPacketsThroughAReconcileIntoAnotherLayout) {
  const Switch device(GetParam(), {"-i", "0@port0", "-i", "1@port1"});
  // The daemon outbids each client that takes the switch from it.
  uint64_t bid = 0;
  const auto load = [&](int layout) {
    return Eventually([&] {
      P4Client client(device.port());
      client.election_id = bid += 1000;
      return client.Arbitrate().ok() &&
             client.SetPipeline(ExampleConfig(fmt::format("lowered_{}", layout))).ok();
    });
  };
  ASSERT_TRUE(load(3));
  Daemon front(Before(device.port(), ExampleFlags("selector")));
  front
      .Transact(All(UsedGroupOne("1"),
                    "{'op': 'insert', 'group': {'profile': 'p', 'id': 2, 'members': [2]}}",
                    "{'op': 'insert', 'entry': {'table': 't', 'match': {'key': 2}, 'group': 2}}"))
      .Ok();
  P4Client controller(front.grpc_port());
  ASSERT_OK(controller.Arbitrate());
  const Socket in = Socket::OnWire(space_, "host0", kProbeType);
  const Socket out = Socket::OnWire(space_, "host1", kProbeType);
  for (const int layout : {1, 3, 2}) {
    ASSERT_TRUE(load(layout));
    Status status;
    ASSERT_TRUE(Eventually([&] {
      status =
          controller.SetPipeline(ExampleConfig("selector"),
                                 p4::v1::SetForwardingPipelineConfigRequest::RECONCILE_AND_COMMIT);
      return status.ok();
    })) << status;
    EXPECT_EQ(front.http().Get("/v1/program").Ok()["profiles"][0]["layout"], layout);
    for (const int key : {1, 2}) {
      in.Send(ProbeOf(key));
      EXPECT_EQ(ReadNumber(out.Receive().substr(22, 4)), key) << "in layout " << layout;
    }
  }
}

TEST_P(Traffic, EachPacketGetsAMemberWhileAllAreReplaced) {
  const Switch device(GetParam(), {"-i", "0@port0", "-i", "1@port1"});
  Daemon front(Before(device.port(), ExampleFlags("selector")));
  front.Transact(UsedGroupOne("1")).Ok();
  const Socket in = Socket::OnWire(space_, "host0", kProbeType);
  const Socket out = Socket::OnWire(space_, "host1", kProbeType);
  std::atomic<bool> done = false;
  auto counts = std::async(std::launch::async, [&] {
    const Bytes probe = ProbeOf(1);
    constexpr int kInFlight = 16;
    std::map<uint64_t, int> by_x;
    for (int i = 0; i < kInFlight; ++i) in.Send(probe);
    for (; !done; in.Send(probe)) ++by_x[ReadNumber(out.Receive().substr(22, 4))];
    return by_x;
  });
  for (int round = 0; round < 400; ++round)
    EXPECT_EQ(front.Transact(GroupOne("modify", round % 2 == 0 ? "2" : "1")).status, 200);
  done = true;
  const std::map<uint64_t, int> by_x = counts.get();
  fmt::print("packets by member: {}\n", testing::PrintToString(by_x));
  EXPECT_THAT(by_x, testing::ElementsAre(testing::Key(1), testing::Key(2)));
}

std::vector<SwitchKind> ForwardingSwitches() {
  std::vector<SwitchKind> kinds = WhyNoNamespaces() ? std::vector<SwitchKind>() : SwitchKinds();
  std::erase(kinds, SwitchKind::kImitation);
  return kinds;
}

GTEST_ALLOW_UNINSTANTIATED_PARAMETERIZED_TEST(Traffic);
INSTANTIATE_TEST_SUITE_P(Switches, Traffic, testing::ValuesIn(ForwardingSwitches()),
                         testing::PrintToStringParamName());

}  // namespace
}  // namespace interlock::test
