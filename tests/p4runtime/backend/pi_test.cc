// The daemon in front of a device that behaves as PI does.

#include <future>

#include <grpcpp/server_context.h>

#include "tests/p4runtime/backend/fronts.h"
#include "tests/p4runtime/backend/pi_device.h"

namespace interlock::test {
namespace {

using testing::Contains;
using testing::IsEmpty;

constexpr char kResources[] = R"(
  actions { preamble { id: 0x01000001 name: "pass" } }
  actions { preamble { id: 0x01000002 name: "drop" } }
  tables { preamble { id: 0x02000001 name: "acl" } size: 9 direct_resource_ids: 0x15000001
           match_fields { id: 1 name: "port" bitwidth: 9 match_type: TERNARY }
           action_refs { id: 0x01000001 } action_refs { id: 0x01000002 }
           initial_default_action { action_id: 0x01000001 } }
  direct_meters { preamble { id: 0x15000001 name: "acl_meter" } direct_table_id: 0x02000001 }
  meters { preamble { id: 0x14000001 name: "policer" } size: 4 }
  value_sets { preamble { id: 0x03000001 name: "ports" } size: 4
               match { id: 1 bitwidth: 16 match_type: EXACT } })";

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

Json ResourceFiles() { return {{"p4info", kResources}}; }

class OnPi : public testing::Test {
 protected:
  void Begin(const Arguments& flags = ExampleFlags("router")) {
    front_.emplace(Before(port_, flags));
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

  std::optional<PiDevice> device_{std::in_place};
  const uint16_t port_ = device_->port();
  std::optional<Daemon> front_;
};

TEST_F(OnPi, ARestartWritesNothingAndARebootIsMadeGood) {
  Begin();
  SendUpdatesOf("router", *front_);
  front_
      ->Transact(
          All(EcmpGroup("insert", 2,
                        "{'id': 3, 'weight': 2, 'watch_port': 0}, {'id': 1, 'watch_port': 300}"),
              Route("insert", "11.0.0.0/8",
                    "'actions': [{'action': 'set_nexthop', 'params': {'nexthop': 1}}]")))
      .Ok();
  const std::vector<std::string> held = device_->Entities();
  EXPECT_THAT(held, Contains(HasSubstr(R"(member_id: 3 weight: 2 watch_port: "\000")")));
  EXPECT_EQ(device_->config().value().p4_device_config(),
            ReadFile(ExamplePath("router/pipeline.json")));
  ExpectAQuietRestart();

  device_.reset();
  ASSERT_TRUE(Ails(*front_, "127.0.0.1"));
  EXPECT_EQ(front_->Transact(NextHop("insert", 9)).status, 503);
  device_.emplace(port_);
  ASSERT_TRUE(Eventually([&] { return Healthy(*front_); }));
  EXPECT_EQ(device_->Entities(), held);
}

TEST_F(OnPi, ABatchIsOneWriteUnlessItsKeysOverlapOrItIsHuge) {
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
  std::string many = NextHop("upsert", 1);
  for (int i = 0; i < 20'001; ++i)
    many += "," + Route("insert", fmt::format("{}/32", i), "'group': 1");
  EXPECT_EQ(WritesFor(many), 2);
  EXPECT_TRUE(front_->InSync());
}

TEST_F(OnPi, OneRefusalInALargeBatchIsUndone) {
  Begin();
  std::string hops = NextHop("insert", 1);
  for (int id = 2; id <= 1000; ++id) hops += "," + NextHop("insert", id);
  v1::ForwardingPipelineConfig config = device_->config().value();
  front_->Transact(NextHop("insert", 1001)).Ok();
  device_->SetConfig(config);  // Which loses that row.
  EXPECT_THAT(front_->Transact(All(hops, NextHop("modify", 1001, 2))).body,
              HasSubstr("Cannot find match entry"));
  // The first row, the batch, its undo, and the repair of the lost row.
  ASSERT_TRUE(Eventually([&] { return device_->finished_writes == 4; }));
  EXPECT_EQ(device_->Entities().size(), 1);
  EXPECT_TRUE(front_->InSync());
}

TEST_F(OnPi, AGroupThatWasLeftHalfMadeIsRemoved) {
  Begin();
  device_->largest_group = 1;
  EXPECT_THAT(front_
                  ->Transact(All(NextHop("insert", 1), EcmpMember("insert", 1, 1),
                                 EcmpMember("insert", 2, 1), EcmpGroup("insert", 1, "1, 2")))
                  .body,
              HasSubstr("rolled back"));
  EXPECT_THAT(device_->Entities(), IsEmpty());
}

TEST_F(OnPi, MetersDefaultsAndReplicasGoBothWays) {
  Begin({});
  front_->http().Put("/v1/program", ResourceFiles().dump()).Ok();
  EXPECT_EQ(device_->writes, 0);
  front_->Transact(kResourceUpdates).Ok();
  EXPECT_THAT(device_->Entities(),
              testing::IsSupersetOf({HasSubstr("meter_config { cir: 1 "),
                                     HasSubstr("index: 2 } config { cir: 5 "),
                                     HasSubstr("is_default_action"), HasSubstr("egress_port: 2"),
                                     HasSubstr("session_id: 5")}));
  ExpectAQuietRestart();
  front_->Transact(kResourceResets).Ok();
  EXPECT_EQ(device_->Entities().size(), 2);
  ExpectAQuietRestart();

  EXPECT_THAT(
      front_->Transact("{'op': 'modify', 'value_set': {'name': 'ports', 'values': [1]}}").body,
      HasSubstr("value set ports: the device refused a write: UNIMPLEMENTED"));
  EXPECT_THAT(
      front_->Transact("{'op': 'insert', 'clone_session': {'id': 1, 'multicast_group': 7}}").body,
      HasSubstr("names a multicast group"));
  EXPECT_THAT(front_->Transact("{'op': 'insert', 'clone_session': {'id': 0}}").body,
              HasSubstr("clone session 0"));
  EXPECT_TRUE(front_->InSync());
}

TEST(OnASecondDaemon, MetersValueSetsAndReplicasGoBothWays) {
  Daemon device({});
  Daemon front(Before(device.grpc_port()));
  front.http().Put("/v1/program", ResourceFiles().dump()).Ok();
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

TEST_F(OnPi, ConstEntriesAreLeftToTheDevice) {
  Begin(ExampleFlags("tables"));
  EXPECT_THAT(device_->Entities(), IsEmpty());
  ExpectAQuietRestart();
}

TEST_F(OnPi, APipelineIsPushedOnlyOverAnotherProgram) {
  device_->SetConfig(ExampleConfig("router"));
  Begin({"--p4info", ExamplePath("router/p4info.txtpb")});
  SendUpdatesOf("router", *front_);
  Begin();
  EXPECT_EQ(device_->pushes, 0);
  EXPECT_THAT(device_->Entities(), IsEmpty());
  Begin(ExampleFlags("selector"));
  EXPECT_EQ(device_->pushes, 1);
  front_->LoadExample("selector", "profiles.p.size = 9");
  Begin({"--pipeline", ExamplePath("selector/pipeline.json")});
  SendUpdatesOf("selector", *front_);
  EXPECT_EQ(device_->pushes, 1);
}

TEST_F(OnPi, AWriteWhoseAnswerIsLostIsFoundDone) {
  Begin(ExampleFlags("router", {"--device-timeout", "1"}));
  device_->SetHook([](grpc::ServerContext& context, bool done) {
    if (done) Eventually([&] { return context.IsCancelled(); });
  });
  EXPECT_EQ(WritesFor(NextHop("insert", 1)), 1);
  EXPECT_TRUE(front_->InSync());
}

TEST_F(OnPi, AWriteThatComesLateIsFencedOff) {
  Begin(ExampleFlags("router", {"--device-timeout", "1"}));
  std::promise<void> release;
  device_->SetHook([&, released = release.get_future().share()](grpc::ServerContext&, bool) {
    if (device_->writes == 2) released.wait();
  });
  const Response answer = front_->Transact(All(NextHop("insert", 1), EcmpMember("insert", 1, 1)));
  release.set_value();
  EXPECT_THAT(answer.body,
              testing::AllOf(HasSubstr("did not answer Write"), HasSubstr("rolled back")));
  ASSERT_TRUE(Eventually([&] { return device_->finished_writes == 3; }));
  EXPECT_THAT(device_->Entities(), IsEmpty());
}

TEST_F(OnPi, AWriteThatLandsLateIsRepaired) {
  Begin(ExampleFlags("router", {"--device-timeout", "1"}));
  device_->admits_all = true;
  std::promise<void> release;
  device_->SetHook(
      [released = release.get_future().share()](grpc::ServerContext&, bool) { released.wait(); });
  const Response answer = front_->Transact(NextHop("insert", 1));
  release.set_value();
  EXPECT_THAT(answer.body, HasSubstr("rolled back"));
  ASSERT_TRUE(Eventually([&] { return device_->finished_writes == 2; }));
  EXPECT_THAT(device_->Entities(), IsEmpty());
}

TEST_F(OnPi, ARivalIsOutbidThreeTimesAndThenLeftAlone) {
  Begin();
  P4Client rival(port_);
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
  EXPECT_THAT(device_->Entities(), IsEmpty());
}

}  // namespace
}  // namespace interlock::test
