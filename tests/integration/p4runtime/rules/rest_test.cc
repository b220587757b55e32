// What one front end writes, the other reads.

#include "tests/integration/p4runtime/rules/rig.h"

namespace interlock::test {
namespace {

using BothFrontEnds = SampleRig;

struct Twin {
  std::string type;
  std::string entity;
  std::string rest;
};

std::vector<Twin> Twins() {
  return {
      {"INSERT",
       EntryOf("acl",
               "match { field_id: 1 ternary { value: <0x100> mask: <0xf00> } } "
               "match { field_id: 2 range { low: <1> high: <1023> } } priority: 5 metadata: 'ab' "
               "controller_metadata: 7 idle_timeout_ns: 9000000000000 "
               "meter_config { cir: 1 cburst: 2 pir: 3 pburst: 4 }" +
                   Sends(300)),
       "'entry': {'table': 'acl', 'match': {'vlan': '0x100&&&0xf00', 'port': '1->1023'}, "
       "'priority': 5, 'action': 'send', 'params': {'port': 300}, 'metadata': '6162', "
       "'controller_metadata': 7, 'idle_timeout_ns': 9000000000000, "
       "'meter': {'cir': 1, 'cburst': 2, 'pir': 3, 'pburst': 4}}"},
      {"MODIFY", EntryOf("keyless", "is_default_action: true" + Sends(2)),
       "'entry': {'table': 'keyless', 'default': true, 'action': 'send', 'params': {'port': 2}}"},
      {"INSERT", MemberOf("weighted", 4, Action("send", 3)),
       "'member': {'profile': 'weighted', 'id': 4, 'action': 'send', 'params': {'port': 3}}"},
      {"INSERT", GroupOf("weighted", 6, "max_size: 5" + GroupMemberOf(4, 2, "watch_port: <3>")),
       "'group': {'profile': 'weighted', 'id': 6, 'max_size': 5, "
       "'members': [{'id': 4, 'weight': 2, 'watch_port': 3}]}"},
      {"INSERT", EntryOf("by_weighted", Exact(1) + Does("action_profile_group_id: 6")),
       "'entry': {'table': 'by_weighted', 'match': {'key': 1}, 'group': 6}"},
      {"INSERT",
       EntryOf("by_counted",
               Exact(1) + Does("action_profile_action_set { action_profile_actions { " +
                               Action("send", 1) + " weight: 3 } }")),
       "'entry': {'table': 'by_counted', 'match': {'key': 1}, "
       "'actions': [{'action': 'send', 'params': {'port': 1}, 'weight': 3}]}"},
      {"MODIFY", "meter_entry { meter_id: $policer index { index: 2 } config { cir: 1 pir: 3 } }",
       "'meter': {'name': 'policer', 'index': 2, 'cir': 1, 'cburst': 0, 'pir': 3, 'pburst': 0}"},
      {"INSERT",
       "packet_replication_engine_entry { multicast_group_entry { multicast_group_id: 7 "
       "replicas { egress_port: 1 instance: 4 } metadata: 'g' } }",
       "'multicast_group': {'id': 7, 'replicas': [{'port': 1, 'instance': 4}], 'metadata': '67'}"},
      {"INSERT",
       "packet_replication_engine_entry { clone_session_entry { session_id: 5 "
       "replicas { egress_port: 3 } packet_length_bytes: 128 } }",
       "'clone_session': {'id': 5, 'replicas': [{'port': 3}], 'packet_length_bytes': 128}"},
  };
}

TEST_F(BothFrontEnds, GiveTheSameStateAndReadEachOthersWrites) {
  const auto state = [&] {
    Json all = Rest("/v1/state");
    all.erase("revision");
    return all;
  };
  for (const Twin& twin : Twins()) ASSERT_OK(p4().Write({twin.type + " " + twin.entity}).status);
  const Json written_over_grpc = state();

  Load(SampleConfig());
  ASSERT_NE(state(), written_over_grpc);
  for (const Twin& twin : Twins()) {
    daemon_.Transact("{'op': 'upsert', " + twin.rest + "}").Ok();
    EXPECT_TRUE(Reads(twin.entity, {twin.entity}));
  }
  EXPECT_EQ(state(), written_over_grpc);
}

TEST_F(BothFrontEnds, AFractionOfARateIsReadRoundedUp) {
  daemon_
      .Transact(
          "{'op': 'modify', 'meter': {'name': 'policer', 'index': 2, 'cir': 0, 'cburst': 1, "
          "'pir': 3, 'pburst': 1, 'cir_billionths': 1}}")
      .Ok();
  const std::string cell = "meter_entry { meter_id: $policer index { index: 2 } ";
  EXPECT_TRUE(Reads(cell + "}", {cell + "config { cir: 1 cburst: 1 pir: 3 pburst: 1 } }"}));
}

TEST_F(BothFrontEnds, AProgramFromRestTakesThePlaceOfTheConfig) {
  daemon_.LoadExample("selector", "");
  EXPECT_EQ(Must(p4().GetPipeline()).config().DebugString(),
            ExampleConfig("selector").DebugString());
  EXPECT_OK(p4().Insert(MemberOf("p", 1, Action("a2", 1))));
}

TEST_F(Rig, AStringThatRestCouldNotShowIsRefused) {
  Load(ConfigOf(R"(
    tables {
      preamble { id: 0x02000001 name: "names" }
      match_fields { id: 1 name: "name" match_type: EXACT type_name { name: "text" } }
      action_refs { id: 0x01000001 }
      size: 8
    }
    actions { preamble { id: 0x01000001 name: "allow" } }
    type_info { new_types { key: "text" value { translated_type { sdn_string {} } } } })",
                ""));
  const auto named = [](const std::string& name) {
    return EntryOf("names", "match { field_id: 1 exact { value: '" + name + "' } }" +
                                Does("action { action_id: $allow }"));
  };
  EXPECT_OK(p4().Insert(named("\\303\\251")));
  EXPECT_ERROR(p4().Insert(named("\\377")), kInvalidArgument, "not UTF-8");
}

TEST_F(Rig, ADefaultThatIsReadAsAnUnlistedNoActionCanBeWrittenBack) {
  Load(ConfigOf(R"(
    tables { preamble { id: 0x02000001 name: "t" } action_refs { id: 0x01000001 } size: 8 }
    actions { preamble { id: 0x01000001 name: "allow" } }
    actions { preamble { id: 0x01000002 name: "NoAction" } })",
                ""));
  const std::string read =
      EntryOf("t", "is_default_action: true" + Does("action { action_id: $NoAction }"));
  ASSERT_OK(
      p4().Modify(EntryOf("t", "is_default_action: true" + Does("action { action_id: $allow }"))));
  EXPECT_OK(p4().Modify(read));
  EXPECT_TRUE(Reads(EntryOf("t", "is_default_action: true"), {read}));
}

}  // namespace
}  // namespace interlock::test
