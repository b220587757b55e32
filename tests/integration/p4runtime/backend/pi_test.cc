// The daemon in front of PI, through a relay that counts and delays its calls.

#include <future>

#include <grpcpp/server_context.h>

#include "tests/integration/p4runtime/backend/fronts.h"
#include "tests/integration/p4runtime/backend/switch.h"

namespace interlock::test {
namespace {

using testing::Contains;
using testing::IsEmpty;

constexpr char kResourceUpdates[] = R"(
  {'op': 'insert', 'entry': {'table': 'acl', 'priority': 1, 'action': 'drop'}},
  {'op': 'insert', 'entry': {'table': 'acl', 'match': {'port': 3}, 'priority': 2, 'action': 'pass',
                             'meter': {'cir': 1, 'cburst': 2, 'pir': 3, 'pburst': 4}}},
  {'op': 'modify', 'entry': {'table': 'acl', 'default': true, 'action': 'drop'}},
  {'op': 'modify', 'meter': {'name': 'policer', 'index': 2,
                             'cir': 5, 'cburst': 6, 'pir': 7, 'pburst': 8}},
  {'op': 'insert', 'multicast_group': {'id': 7, 'replicas': [{'port': 2}, {'port': 1}]}},
  {'op': 'insert', 'clone_session': {'id': 5, 'replicas': [{'port': 3}]}})";

constexpr char kResourceResets[] = R"(
  {'op': 'modify', 'entry': {'table': 'acl', 'match': {'port': 3}, 'priority': 2, 'action': 'pass'}},
  {'op': 'modify', 'entry': {'table': 'acl', 'default': true}},
  {'op': 'delete', 'meter': {'name': 'policer', 'index': 2}},
  {'op': 'delete', 'multicast_group': {'id': 7}}, {'op': 'delete', 'clone_session': {'id': 5}})";

class OnPi : public testing::TestWithParam<SwitchKind> {
 protected:
  void Begin(const Arguments& flags = ExampleFlags("router")) {
    front_.emplace(Before(port_, flags));
  }

  // The real switch needs more than a second for a new pipeline.
  void BeginImpatient() {
    ThrowIfError(device_->client().SetPipeline(ExampleConfig("router")));
    Begin(ExampleFlags("router", {"--device-timeout", "1"}));
  }

  int WritesFor(std::string_view updates) {
    const int before = device_->writes;
    front_->Transact(updates).Ok();
    return device_->writes - before;
  }

  void ExpectAQuietRestart() {
    const std::pair<int, int> before(device_->writes, device_->pushes);
    front_->Restart(Before(port_));
    EXPECT_TRUE(Healthy(*front_));
    EXPECT_TRUE(front_->InSync());
    EXPECT_EQ((std::pair<int, int>(device_->writes, device_->pushes)), before);
  }

  std::vector<std::string> Entities() { return switch_.Rows(); }

  Switch switch_{GetParam()};
  std::optional<Relay> device_{switch_.port()};
  const uint16_t port_ = device_->port();
  std::optional<Daemon> front_;
};

INSTANTIATE_TEST_SUITE_P(Switches, OnPi, testing::ValuesIn(SwitchKinds()),
                         testing::PrintToStringParamName());

TEST_P(OnPi, ARestartWritesNothingAndARebootIsMadeGood) {
  Begin();
  SendUpdatesOf("router", *front_);
  front_
      ->Transact(
          All(EcmpGroup("insert", 2,
                        "{'id': 3, 'weight': 2, 'watch_port': 300}, {'id': 1, 'watch_port': 300}"),
              Route("insert", "11.0.0.0/8",
                    "'actions': [{'action': 'set_nexthop', 'params': {'nexthop': 1}}]")))
      .Ok();
  const std::vector<std::string> held = Entities();
  EXPECT_THAT(held, Contains(HasSubstr("member_id: 3 weight: 2 watch_port: ")));
  EXPECT_EQ(Must(device_->client().GetPipeline()).config().p4_device_config(),
            ReadFile(ExamplePath("router/pipeline.json")));
  ExpectAQuietRestart();

  device_.reset();
  ASSERT_TRUE(Ails(*front_, "127.0.0.1"));
  EXPECT_EQ(front_->Transact(NextHop("insert", 9)).status, 503);
  switch_.Reboot();
  device_.emplace(switch_.port(), port_);
  ASSERT_TRUE(Eventually([&] { return Healthy(*front_); }));
  EXPECT_THAT(Entities(), testing::SizeIs(held.size()));
  EXPECT_TRUE(front_->InSync());
}

TEST_P(OnPi, ABatchIsOneWriteUnlessItsKeysOverlap) {
  Begin();
  EXPECT_EQ(WritesFor(All(NextHop("insert", 1), EcmpMember("insert", 1, 1),
                          EcmpGroup("insert", 1, "1"), Route("insert", "1.0.0.0/8", "'group': 1"))),
            4);
  std::string apart = Route("modify", "1.0.0.0/8", "'member': 1");
  for (int length = 8; length <= 32; ++length)
    apart += "," + Route("insert", fmt::format("{0}.0.0.0/{0}", length), "'group': 1");
  EXPECT_EQ(WritesFor(apart), 1);
  EXPECT_EQ(WritesFor(All(Route("insert", "2.0.0.0/8", "'group': 1"),
                          Route("insert", "2.0.0.0/16", "'member': 1"))),
            2);
}

TEST(OnAnImitation, AHugeBatchIsTwoWrites) {
  PiDevice device;
  Daemon front(Before(device.port(), ExampleFlags("router")));
  front.Transact(All(NextHop("insert", 1), EcmpMember("insert", 1, 1))).Ok();
  const int before = device.writes;
  std::string many = NextHop("upsert", 1);
  for (int i = 0; i < 20'001; ++i)
    many += "," + Route("insert", fmt::format("{}/32", i), "'member': 1");
  front.Transact(many).Ok();
  EXPECT_EQ(device.writes - before, 2);
  EXPECT_TRUE(front.InSync());
}

TEST_P(OnPi, OneRefusalInALargeBatchIsUndone) {
  Begin();
  std::string hops = NextHop("insert", 1);
  for (int id = 2; id <= 1000; ++id) hops += "," + NextHop("insert", id);
  front_->Transact(NextHop("insert", 1001)).Ok();
  ASSERT_OK(device_->client().SetPipeline(ExampleConfig("router")));  // Which loses that row.
  EXPECT_THAT(front_->Transact(All(hops, NextHop("modify", 1001, 2))).body,
              HasSubstr("Cannot find match entry"));
  // The first row, the batch, its undo, and the repair of the lost row.
  ASSERT_TRUE(Eventually([&] { return device_->finished_writes == 4; }));
  EXPECT_EQ(Entities().size(), 1);
  EXPECT_TRUE(front_->InSync());
}

TEST(OnAnImitation, AGroupThatWasLeftHalfMadeIsRemoved) {
  Switch device(SwitchKind::kImitation);
  device.imitation()->largest_group = 1;
  Daemon front(Before(device.port(), ExampleFlags("router")));
  EXPECT_THAT(front
                  .Transact(All(NextHop("insert", 1), EcmpMember("insert", 1, 1),
                                EcmpMember("insert", 2, 1), EcmpGroup("insert", 1, "1, 2")))
                  .body,
              HasSubstr("rolled back"));
  EXPECT_THAT(device.Rows(), IsEmpty());
}

TEST_P(OnPi, MetersDefaultsAndReplicasGoBothWays) {
  Begin({});
  // The target file is wrong, so that the switch itself does the refusing.
  front_->http()
      .Put("/v1/program",
           SwitchProgram(0, "device = { value_sets = true, truncates_clones = true }"))
      .Ok();
  EXPECT_EQ(device_->writes, 0);
  front_->Transact(kResourceUpdates).Ok();
  EXPECT_THAT(Entities(),
              testing::IsSupersetOf({HasSubstr("meter_config { cir: 1 "),
                                     HasSubstr("index: 2 } config { cir: 5 "),
                                     HasSubstr("is_default_action"), HasSubstr("egress_port: 2"),
                                     HasSubstr("session_id: 5")}));
  ExpectAQuietRestart();
  front_->Transact(kResourceResets).Ok();
  EXPECT_EQ(Entities().size(), 2);
  ExpectAQuietRestart();

  EXPECT_THAT(
      front_->Transact("{'op': 'modify', 'value_set': {'name': 'ports', 'values': [1]}}").body,
      HasSubstr("value set ports: the device refused a write: UNIMPLEMENTED"));
  EXPECT_THAT(
      front_->Transact("{'op': 'insert', 'clone_session': {'id': 1, 'multicast_group': 7}}").body,
      HasSubstr("names a multicast group"));
  EXPECT_THAT(front_->Transact("{'op': 'insert', 'clone_session': {'id': 0}}").body,
              HasSubstr("clone session 0"));
  for (const auto& [length, words] : {std::pair(64U, "rolled back"), {UINT32_MAX, "so large"}}) {
    EXPECT_THAT(
        front_
            ->Transact(fmt::format(
                "{{'op': 'insert', 'clone_session': {{'id': 1, 'packet_length_bytes': {}}}}}",
                length))
            .body,
        HasSubstr(words));
  }
  EXPECT_TRUE(front_->InSync());
}

TEST(OnASecondDaemon, MetersValueSetsAndReplicasGoBothWays) {
  Daemon device({});
  Daemon front(Before(device.grpc_port()));
  front.http().Put("/v1/program", SwitchProgram()).Ok();
  for (const char* updates :
       {kResourceUpdates, "{'op': 'modify', 'value_set': {'name': 'ports', 'values': [2, 1]}}",
        kResourceResets, "{'op': 'delete', 'value_set': {'name': 'ports'}}"}) {
    front.Transact(updates).Ok();
    EXPECT_TRUE(front.InSync());
    Json held = device.http().Get("/v1/state").Ok();
    held["revision"] = front.Revision();
    EXPECT_EQ(held, front.http().Get("/v1/state").Ok());
  }
}

TEST_P(OnPi, ConstEntriesAreLeftToTheDevice) {
  Begin(ExampleFlags("tables"));
  EXPECT_THAT(Entities(), IsEmpty());
  ExpectAQuietRestart();
}

TEST_P(OnPi, APipelineIsPushedOnlyOverAnotherProgram) {
  ASSERT_OK(device_->client().SetPipeline(ExampleConfig("router")));
  Begin({"--p4info", ExamplePath("router/p4info.txtpb")});
  SendUpdatesOf("router", *front_);
  Begin();
  front_->Transact(NextHop("insert", 1)).Ok();
  EXPECT_EQ(device_->pushes, 0);
  EXPECT_EQ(Entities().size(), 1);
  front_->Transact(NextHop("delete", 1)).Ok();
  Begin(ExampleFlags("selector"));
  EXPECT_EQ(device_->pushes, 1);
  front_->LoadExample("selector", "profiles.p.size = 9");
  Begin({"--pipeline", ExamplePath("selector/pipeline.json")});
  SendUpdatesOf("selector", *front_);
  EXPECT_EQ(device_->pushes, 1);
}

TEST_P(OnPi, AWriteWhoseAnswerIsLostIsFoundDone) {
  BeginImpatient();
  device_->SetHook([](grpc::ServerContext& context, bool done) {
    if (done) Eventually([&] { return context.IsCancelled(); });
  });
  EXPECT_EQ(WritesFor(NextHop("insert", 1)), 1);
  EXPECT_TRUE(front_->InSync());
}

TEST_P(OnPi, AWriteThatComesLateIsFencedOff) {
  BeginImpatient();
  std::promise<void> release;
  device_->SetHook([&, released = release.get_future().share()](grpc::ServerContext&, bool) {
    if (device_->writes == 2) released.wait();
  });
  const Response answer = front_->Transact(All(NextHop("insert", 1), EcmpMember("insert", 1, 1)));
  release.set_value();
  EXPECT_THAT(answer.body,
              testing::AllOf(HasSubstr("did not answer Write"), HasSubstr("rolled back")));
  ASSERT_TRUE(Eventually([&] { return device_->finished_writes == 3; }));
  EXPECT_THAT(Entities(), IsEmpty());
}

TEST_P(OnPi, AWriteThatLandsLateIsRepaired) {
  BeginImpatient();
  device_->admits_all = true;
  std::promise<void> release;
  device_->SetHook(
      [released = release.get_future().share()](grpc::ServerContext&, bool) { released.wait(); });
  const Response answer = front_->Transact(NextHop("insert", 1));
  release.set_value();
  EXPECT_THAT(answer.body, HasSubstr("rolled back"));
  ASSERT_TRUE(Eventually([&] { return device_->finished_writes == 2; }));
  EXPECT_THAT(Entities(), IsEmpty());
}

TEST_P(OnPi, ARivalIsOutbidThreeTimesAndThenLeftAlone) {
  device_.reset();
  front_.emplace(Before(switch_.port(), ExampleFlags("router")));
  P4Client rival(switch_.port());
  for (uint64_t round = 1; round <= 4; ++round) {
    rival.election_id = 100 * round;
    ASSERT_OK(rival.Arbitrate());
    if (round < 4) {
      EXPECT_EQ(Must(rival.Receive()).arbitration().election_id().low(), 100 * round + 1);
    }
  }
  ASSERT_TRUE(Ails(*front_, "another controller"));
  ASSERT_OK(rival.Insert(
      "packet_replication_engine_entry { multicast_group_entry { multicast_group_id: 1 } }"));
  rival.CloseStream();
  ASSERT_TRUE(Eventually([&] { return Healthy(*front_); }));
  EXPECT_THAT(Entities(), IsEmpty());
}

}  // namespace
}  // namespace interlock::test
