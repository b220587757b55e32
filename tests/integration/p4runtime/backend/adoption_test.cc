// `--existing-rows adopt`, in front of a device that another controller has set up.

#include <algorithm>
#include <csignal>

#include "tests/integration/p4runtime/backend/fronts.h"
#include "tests/integration/p4runtime/backend/pi_server.h"
#include "tests/integration/p4runtime/backend/switch.h"

namespace interlock::test {
namespace {

constexpr char kActionSet[] =
    R"(table_entry { table_id: $t match { field_id: 1 exact { value: <1> } }
  action { action_profile_action_set { action_profile_actions {
    weight: 2 action { action_id: $a2 params { param_id: 1 value: <1> } } } } } })";

Arguments Adopting(uint16_t port, Arguments more = {}) {
  more.insert(more.end(), {"--existing-rows", "adopt"});
  return Before(port, std::move(more));
}

Outcome RunOnce(const TempFolder& folder, Arguments flags) {
  flags.insert(flags.end(), {"--listen", "127.0.0.1:0", "--data", folder.path() / "data"});
  return RunDaemon(flags);
}

std::string MemberText(int id) {
  return fmt::format(
      "action_profile_member {{ action_profile_id: $p member_id: {0} action {{ action_id: $a2 "
      "params {{ param_id: 1 value: <{0}> }} }} }}",
      id);
}

// Each kind of entity that the switch has.
std::vector<std::string> WritesOfEveryKind() {
  return {"INSERT " + MemberText(7),
          "INSERT " + MemberText(9),
          R"(INSERT action_profile_group { action_profile_id: $p group_id: 4 max_size: 6
       members { member_id: 7 weight: 2 watch_port: <3> }
       members { member_id: 9 weight: 1 watch_port: <3> } })",
          R"(INSERT table_entry { table_id: $t match { field_id: 1 exact { value: <1> } }
       action { action_profile_group_id: 4 } controller_metadata: 77 })",
          R"(INSERT table_entry { table_id: $t match { field_id: 1 exact { value: <2> } }
       action { action_profile_member_id: 9 } })",
          R"(INSERT table_entry { table_id: $acl priority: 2
       match { field_id: 1 ternary { value: <3> mask: <7> } } action { action { action_id: $pass } }
       meter_config { cir: 1 cburst: 2 pir: 3 pburst: 4 } })",
          R"(MODIFY table_entry { table_id: $acl is_default_action: true
       action { action { action_id: $drop } } })",
          R"(MODIFY meter_entry { meter_id: $policer index { index: 2 }
       config { cir: 5 cburst: 6 pir: 7 pburst: 8 } })",
          R"(INSERT packet_replication_engine_entry { multicast_group_entry { multicast_group_id: 6
       replicas { egress_port: 2 instance: 1 } } })",
          R"(INSERT packet_replication_engine_entry { clone_session_entry { session_id: 5
       replicas { egress_port: 3 instance: 1 } } })"};
}

class Adoption : public testing::TestWithParam<SwitchKind> {
 protected:
  Adoption() {
    const ProgramFiles files = SwitchFiles();
    config_ = ConfigOf(files.p4info, files.pipeline);
    config_.mutable_cookie()->set_cookie(1234);
    ThrowIfError(owner_.Arbitrate());
    ThrowIfError(owner_.SetPipeline(config_));
  }

  void WriteEveryKind() {
    for (const std::string& update : WritesOfEveryKind())
      ThrowIfError(owner_.Write({update}).only());
  }
  std::pair<int, int> Calls() const { return {relay_.writes, relay_.pushes}; }

  Arguments DeviceFlags(std::string_view keys) const {
    WriteFile(folder_.path() / "device.toml", fmt::format("[device]\n{}\n", keys));
    return {"--target", folder_.path() / "device.toml"};
  }

  // The owner is still the primary afterwards.
  void ExpectRefusal(const Arguments& flags, std::string_view words) {
    const auto before = Calls();
    EXPECT_TRUE(Exited(RunOnce(folder_, Adopting(relay_.port(), flags)), 1, words));
    EXPECT_EQ(Calls(), before);
    EXPECT_OK(owner_.Modify("table_entry { table_id: $acl is_default_action: true }"));
  }

  Switch switch_{GetParam()};
  Relay relay_{switch_.port()};
  P4Client owner_{relay_.port()};
  v1::ForwardingPipelineConfig config_;
  TempFolder folder_;
};

INSTANTIATE_TEST_SUITE_P(Switches, Adoption, testing::ValuesIn(SwitchKinds()),
                         testing::PrintToStringParamName());

TEST_P(Adoption, TheOldControllerReadsWhatItWrote) {
  WriteEveryKind();
  const auto before = Calls();
  Daemon front(Adopting(relay_.port()));
  EXPECT_THAT(front.process().Errors(), HasSubstr("different ports, first group 4"));
  front.Restart(Adopting(relay_.port()));
  EXPECT_TRUE(front.InSync());
  EXPECT_EQ(front.Revision(), 0);
  EXPECT_EQ(Calls(), before);

  P4Client client(front.grpc_port());
  ASSERT_OK(client.Arbitrate());
  const v1::ForwardingPipelineConfig shown = Must(client.GetPipeline()).config();
  EXPECT_EQ(shown.cookie().cookie(), 1234);
  EXPECT_EQ(shown.p4_device_config(), config_.p4_device_config());
  for (const std::string& update : WritesOfEveryKind()) {
    const std::string text = update.substr(update.find(' '));
    Reply reply = client.Read({text});
    ASSERT_EQ(reply.entities.size(), 1) << text << reply.status;
    if (reply.entities[0].has_action_profile_group()) {
      auto& members = *reply.entities[0].mutable_action_profile_group()->mutable_members();
      std::sort(members.begin(), members.end(),
                [](const auto& a, const auto& b) { return a.member_id() < b.member_id(); });
    }
    EXPECT_EQ(reply.entities[0].DebugString(), client.Parse<v1::Entity>(text).DebugString());
  }
  EXPECT_OK(client.Modify(R"(action_profile_group { action_profile_id: $p group_id: 4 max_size: 6
                             members { member_id: 7 weight: 2 watch_port: <3> }
                             members { member_id: 9 weight: 4 watch_port: <3> } })"));
  EXPECT_TRUE(front.InSync());
}

TEST_P(Adoption, ARefusalChangesNothing) {
  WriteEveryKind();
  ExpectRefusal(ExampleFlags("router"), "leave --p4info and --pipeline out");
  WriteFile(folder_.path() / "small.toml", "tables.t.size = 1");
  ExpectRefusal({"--target", folder_.path() / "small.toml"}, "is full");
  ExpectRefusal(DeviceFlags("action_sets = 'only'"), "take action_sets out");
  const std::string empty = "action_profile_group { action_profile_id: $p group_id: 8 }";
  ASSERT_OK(owner_.Insert(empty));
  ExpectRefusal({}, "group 8 of ingress.p is empty");
  ASSERT_OK(owner_.Delete(empty));
  // The store is still new.
  ExpectRefusal(ExampleFlags("router"), "another program");
}

TEST_P(Adoption, ActionSetsNeedTheTargetFile) {
  ASSERT_OK(owner_.Insert(kActionSet));
  ExpectRefusal({}, "entry (key=1) of ingress.t has a one-shot action set");

  const auto before = Calls();
  const Arguments flags = Adopting(relay_.port(), DeviceFlags("action_sets = 'only'"));
  Daemon front(flags);
  front.Restart(flags);
  EXPECT_TRUE(front.InSync());
  EXPECT_EQ(Calls(), before);
  P4Client client(front.grpc_port());
  const Reply reply = client.Read({"table_entry { table_id: $t }"});
  ASSERT_EQ(reply.entities.size(), 1);
  EXPECT_EQ(reply.entities[0].DebugString(), client.Parse<v1::Entity>(kActionSet).DebugString());
}

TEST_P(Adoption, AKillLeavesNothingOrAll) {
  WriteEveryKind();
  const auto before = Calls();
  Daemon front(Before(relay_.port()));
  front.Stop(SIGKILL);
  front.Launch(Adopting(relay_.port()));
  ASSERT_OK(owner_.Receive().status());  // The daemon has just taken the device.
  front.Restart(Adopting(relay_.port()));
  EXPECT_EQ(front.RowsIn("p_member_id_to_action"), 2);
  EXPECT_TRUE(front.InSync());
  EXPECT_EQ(Calls(), before);
}

TEST(AdoptionOfPins, ReadsAllTablesAtOnce) {
  const TempFolder folder;
  PiDevice device;
  device.is_pins = true;
  P4Client owner(device.port());
  ASSERT_OK(owner.Arbitrate());
  ASSERT_OK(owner.SetPipeline(ExampleConfig("selector")));
  ASSERT_OK(owner.Insert(kActionSet));
  // The guard of a new store finds such a device's rows too, though it has no target file.
  EXPECT_TRUE(Exited(RunOnce(folder, Before(device.port(), {"--existing-rows", "refuse"})), 1,
                     "has rows already"));
  EXPECT_TRUE(Exited(RunOnce(folder, Adopting(device.port())), 1, "reads = \"all-tables\""));
  WriteFile(folder.path() / "pins.toml", "[device]\naction_sets = 'only'\nreads = 'all-tables'");
  Daemon front(Adopting(device.port(), {"--target", folder.path() / "pins.toml"}));
  EXPECT_EQ(front.http().Get("/v1/state").Ok().at("entries").size(), 1);
  EXPECT_TRUE(front.InSync());
  EXPECT_EQ(device.writes, 1);
}

TEST(AdoptionOfNothing, FailsClearly) {
  const TempFolder folder;
  PiDevice device;
  EXPECT_TRUE(Exited(RunOnce(folder, Adopting(device.port(), ExampleFlags("router"))), 1,
                     "shows no config"));
  EXPECT_EQ(device.pushes, 0);
}

class AdoptionFromADaemon : public testing::TestWithParam<std::pair<const char*, const char*>> {};

// The second store has named its program already, and was left waiting.
TEST_P(AdoptionFromADaemon, GivesTheSameIntent) {
  const auto& [ours, theirs] = GetParam();
  Daemon device(ExampleFlags(theirs));
  Daemon owner(Before(device.grpc_port(), ExampleFlags(ours)));
  SendUpdatesOf(ours, owner);
  Json intent = owner.http().Get("/v1/state").Ok();
  owner.Stop(SIGKILL);
  const uint64_t revision = device.Revision();

  Daemon front(Before(device.grpc_port(), ExampleFlags(ours)));
  for (int start = 0; start < 2; ++start) {
    front.Restart(Adopting(device.grpc_port(), ExampleFlags(ours)));
    EXPECT_EQ(front.Revision(), 1);
    EXPECT_TRUE(front.InSync());
  }
  intent["revision"] = 1;
  EXPECT_EQ(front.http().Get("/v1/state").Ok(), intent);
  EXPECT_EQ(device.Revision(), revision);
}

INSTANTIATE_TEST_SUITE_P(Examples, AdoptionFromADaemon,
                         testing::Values(std::pair("profile", "lowered_profile"),
                                         std::pair("selector", "lowered_3"),
                                         std::pair("tables", "tables"),
                                         std::pair("replication", "replication")),
                         [](const auto& test) { return test.param.second; });

TEST(AdoptionOfEntries, KeepsMetadataAndIdleTimeouts) {
  Daemon device({});
  P4Client owner(device.grpc_port());
  ASSERT_OK(owner.Arbitrate());
  v1::ForwardingPipelineConfig config = ExampleConfig("router");
  for (auto& table : *config.mutable_p4info()->mutable_tables())
    table.set_idle_timeout_behavior(p4::config::v1::Table::NOTIFY_CONTROL);
  config.clear_p4_device_config();
  ASSERT_OK(owner.SetPipeline(config));
  const std::string entry = R"(table_entry { table_id: $acl priority: 3 metadata: "mine"
    action { action { action_id: $drop } } idle_timeout_ns: 3600000000000 })";
  ASSERT_OK(owner.Insert(entry));
  const uint64_t revision = device.Revision();

  Daemon front(Adopting(device.grpc_port()));
  P4Client client(front.grpc_port());
  const Reply reply = client.Read({"table_entry { table_id: $acl }"});
  ASSERT_EQ(reply.entities.size(), 1);
  EXPECT_EQ(reply.entities[0].DebugString(), client.Parse<v1::Entity>(entry).DebugString());
  EXPECT_EQ(device.Revision(), revision);
}

}  // namespace
}  // namespace interlock::test
