// Devices that differ, as the target file describes them, and configs that only they understand.

#include <algorithm>

#include <absl/strings/escaping.h>

#include "tests/integration/p4runtime/backend/fronts.h"
#include "tests/integration/p4runtime/backend/switch.h"
#include "tests/lib/harness/copies.h"

namespace interlock::test {
namespace {

using testing::AllOf;
using testing::Contains;
using testing::Each;

std::string SettingX(std::string_view op, int id, int x) {
  return fmt::format(
      "{{'op': '{}', 'member': {{'profile': 'p', 'id': {}, 'action': 'a2', 'params': {{'x': "
      "{}}}}}}}",
      op, id, x);
}

std::string GroupOf(std::string_view op, std::string_view members) {
  return fmt::format("{{'op': '{}', 'group': {{'profile': 'p', 'id': 1, 'members': [{}]}}}}", op,
                     members);
}

std::string KeyTo(int key, std::string_view target) {
  return fmt::format("{{'op': 'insert', 'entry': {{'table': 't', 'match': {{'key': {}}}, {}}}}}",
                     key, target);
}

class Descriptions : public testing::TestWithParam<SwitchKind> {
 protected:
  void Load(const std::string& target) {
    front_.http().Put("/v1/program", SwitchProgram(0, target)).Ok();
  }

  // The device is then asked nothing.
  void ExpectRefusal(const std::string& update, int status, std::string_view words) {
    for (const char* options : {"'dry_run': true", ""})
      EXPECT_TRUE(Refused(front_.Transact(update, options), status, words)) << update;
  }

  // What the device holds for a key of table t.
  Json ActionsOf(int key) {
    const Json rows =
        front_.http().Get("/v1/device/tables/t_key_to_group_or_member_id").Ok().at("rows");
    for (const Json& row : rows) {
      if (row.value("match", Json::object()).value("key", "") != fmt::format("{:#x}", key))
        continue;
      Json actions = row.at("params").at("actions");
      std::sort(actions.begin(), actions.end());
      return actions;
    }
    return nullptr;
  }

  Switch device_{GetParam()};
  const Arguments flags_ = Before(device_.port(), {"--allow-faults"});
  Daemon front_{flags_};
};

INSTANTIATE_TEST_SUITE_P(Switches, Descriptions, testing::ValuesIn(SwitchKinds()),
                         testing::PrintToStringParamName());

TEST_P(Descriptions, WhatBmv2LacksIsRefusedWithNoTargetFile) {
  Load("");
  ExpectRefusal("{'op': 'insert', 'clone_session': {'id': 1, 'packet_length_bytes': 9}}", 501,
                "truncate");
  ExpectRefusal("{'op': 'insert', 'clone_session': {'id': 0}}", 501, "clone session 0");
  ExpectRefusal("{'op': 'insert', 'multicast_group': {'id': 32768}}", 400, "end at 32767");
  ExpectRefusal("{'op': 'modify', 'value_set': {'name': 'ports', 'values': [1]}}", 501,
                "value sets");
  ExpectRefusal("{'op': 'delete', 'entry': {'table': 'given', 'match': {'number': 1}}}", 501,
                "initial entries");
  const std::string sets = "'action': 'set_number', 'params': {'number': 1}}}";
  ExpectRefusal("{'op': 'insert', 'entry': {'table': 'given', 'match': {'number': 2}, " + sets, 501,
                "initial entries");
  ExpectRefusal("{'op': 'insert', 'entry': {'table': 'prefixes', 'match': {'port': '4/9'}, " + sets,
                501, "at most 2 bits");
  ExpectRefusal(All(SettingX("insert", 1, 1),
                    "{'op': 'modify', 'entry': {'table': 't', 'default': true, 'member': 1}}"),
                501, "default of a table with a profile");
  EXPECT_THAT(front_.http().Get("/metrics").body, HasSubstr("interlock_rollbacks_total 0"));

  // As on the switch itself, the rest of a batch stays.
  P4Client client(front_.grpc_port());
  ASSERT_OK(client.Arbitrate());
  const auto session = [](int id, int length) {
    return fmt::format(
        "INSERT packet_replication_engine_entry {{ clone_session_entry {{ session_id: {} "
        "packet_length_bytes: {} }} }}",
        id, length);
  };
  const Reply reply = client.Write({session(1, 9), session(2, 0)});
  ASSERT_EQ(reply.errors.size(), 2);
  EXPECT_ERROR(reply.errors[0], kUnimplemented, "truncate");
  EXPECT_OK(reply.errors[1]);
  const Json state = front_.http().Get("/v1/state").Ok();
  EXPECT_EQ(front_.http().Put("/v1/state", state.dump()).status, 200);
}

TEST_P(Descriptions, MembersAndGroupsBecomeActionSets) {
  PiDevice* pins = device_.imitation();
  if (pins != nullptr) pins->is_pins = true;
  Load(pins != nullptr ? ReadFile(ExamplePath("devices/pins.toml"))
                       : "device.action_sets = 'only'");
  front_
      .Transact(All(SettingX("insert", 1, 1), SettingX("insert", 2, 2),
                    GroupOf("insert", "1, {'id': 2, 'weight': 3}"), KeyTo(1, "'group': 1"),
                    KeyTo(2, "'member': 1"),
                    KeyTo(3, "'actions': [{'action': 'a2', 'params': {'x': 7}, 'weight': 2}]")))
      .Ok();
  EXPECT_THAT(device_.Rows(),
              AllOf(testing::SizeIs(3), Each(HasSubstr("action_profile_action_set"))));
  EXPECT_EQ(ActionsOf(3), Quoted("['ingress.a2(x=0x7) weight 2']"));

  // A member's change reaches the entries that name it, and those that name its group.
  front_.http().Post("/v1/device/faults", R"({"fail_after": 1})").Ok();
  EXPECT_EQ(front_.Transact(SettingX("modify", 1, 9)).status, 502);
  EXPECT_TRUE(front_.InSync());
  EXPECT_EQ(
      front_.Transact(SettingX("modify", 1, 9), "'explain': true").Ok().at("plan").at("writes"), 2);
  EXPECT_EQ(ActionsOf(1), Quoted("['ingress.a2(x=0x2) weight 3', 'ingress.a2(x=0x9) weight 1']"));
  EXPECT_EQ(ActionsOf(2), Quoted("['ingress.a2(x=0x9) weight 1']"));
  EXPECT_EQ(front_.Transact(GroupOf("modify", "2"), "'explain': true").Ok().at("plan").at("writes"),
            1);
  const Json found = front_.http().Post("/v1/lookup", R"({"table": "t", "key": {"key": 1}})").Ok();
  EXPECT_EQ(found.at("params"), Quoted("{'x': '0x2'}"));

  const int writes = pins != nullptr ? pins->writes.load() : 0;
  front_.Restart(flags_);
  if (pins != nullptr) pins->table_reads = 0;
  EXPECT_TRUE(front_.InSync());
  if (pins == nullptr) return;
  EXPECT_EQ(pins->writes, writes);
  EXPECT_EQ(pins->table_reads, 1);
}

TEST_P(Descriptions, AGroupDeclaresTheMaxSizeThatTheDeviceDemands) {
  if (PiDevice* imitation = device_.imitation()) imitation->needs_max_size = true;
  Load("[device]\r\ngroup_max_size = 4\r\n");
  front_
      .Transact(All(SettingX("insert", 1, 1), SettingX("insert", 2, 2),
                    GroupOf("insert", "{'id': 1, 'weight': 4}"), KeyTo(1, "'group': 1")))
      .Ok();
  front_.Transact(GroupOf("modify", "{'id': 2, 'weight': 4}")).Ok();
  ExpectRefusal(GroupOf("modify", "1, {'id': 2, 'weight': 4}"), 507, "groups hold 4");
  // A group keeps the size that it was made with.
  Load("device.group_max_size = 8");
  front_.Transact(GroupOf("modify", "1, 2")).Ok();
  EXPECT_THAT(device_.Rows(), Contains(HasSubstr("max_size: 4")));
  EXPECT_TRUE(front_.InSync());
}

TEST_P(Descriptions, AWrongFileNeverReachesBmv2) {
  const auto load = [&](const std::string& pipeline) {
    return front_.http().Put("/v1/program",
                             Json{{"p4info", SwitchFiles().p4info}, {"pipeline", pipeline}}.dump());
  };
  EXPECT_TRUE(Refused(load("\n"), 400, "empty"));
  EXPECT_TRUE(Refused(load(ReadFile(ExamplePath("selector/selector.p4"))), 400, "P4 source"));
  EXPECT_TRUE(Refused(load(SwitchFiles().p4info), 400, "a P4Info"));
  Load("");
  EXPECT_TRUE(Refused(load("\x05"), 400, "the device is bmv2"));
  EXPECT_TRUE(front_.InSync());
}

TEST(DeviceSection, AMistakeIsNamedAndAnotherBackendWarns) {
  Daemon daemon(Arguments{});
  const auto load = [&](const std::string& target) {
    return daemon.http().Put("/v1/program", SwitchProgram(0, target));
  };
  EXPECT_TRUE(Refused(load("[device]\nread = 'all-tables'"), 400,
                      "target:2:1: \\\"read\\\" is no key here; the nearest is reads"));
  EXPECT_TRUE(Refused(load("[device]\nvalue_sets = 'no'"), 400, "true or false"));
  EXPECT_THAT(load("[device]\nvalue_sets = false").Ok().at("warnings").dump(),
              HasSubstr("[device] has no effect"));
}

class OpaqueConfigs : public testing::TestWithParam<std::string> {};

// A binary, text that decoding would change, other JSON, and PI's wrapper around a binary.
INSTANTIATE_TEST_SUITE_P(Kinds, OpaqueConfigs,
                         testing::Values(std::string("\x05\0\xff\r\n{\x1a\0", 8),
                                         "\xef\xbb\xbfrule a\r\n", "{ \"context\": [1, 2] }\r\n",
                                         "\x08\x01\x1a\x02\x05\x06"),
                         [](const auto& each) { return std::to_string(each.index); });

TEST_P(OpaqueConfigs, AreJournalledPushedAndReadBackUnchanged) {
  v1::ForwardingPipelineConfig config = ExampleConfig("selector");
  config.set_p4_device_config(GetParam());
  PiDevice device;
  Daemon front(Before(device.port()));
  {
    P4Client client(front.grpc_port());
    ASSERT_OK(client.Arbitrate());
    ASSERT_OK(client.SetPipeline(config));
  }
  SendUpdatesOf("selector", front);
  EXPECT_EQ(device.config().value().p4_device_config(), GetParam());
  EXPECT_TRUE(
      Refused(front.http().Post("/v1/trace", R"({"port": 1, "packet": "00"})"), 501, "v1model"));
  front.Restart(Before(device.port()));
  EXPECT_EQ(device.pushes, 1);
  device.SetConfig(std::nullopt);
  front.Restart(Before(device.port()));
  EXPECT_EQ(device.config().value().p4_device_config(), GetParam());
  EXPECT_EQ(Must(P4Client(front.grpc_port()).GetPipeline()).config().p4_device_config(),
            GetParam());
  EXPECT_TRUE(front.InSync());

  // One more byte is another config, and the software backend can run neither.
  const Json files = {{"p4info", ReadFile(ExamplePath("selector/p4info.txtpb"))},
                      {"pipeline_hex", absl::BytesToHexString(GetParam() + " ")}};
  front.http().Put("/v1/program", files.dump()).Ok();
  EXPECT_EQ(device.config().value().p4_device_config(), GetParam() + " ");
  EXPECT_TRUE(
      Refused(Daemon(Arguments{}).http().Put("/v1/program", files.dump()), 400, "pipeline"));
}

TEST(TraceOfADevice, GivesWhatTheSwitchItselfSends) {
  PiDevice device;
  Daemon front(Before(device.port(), ExampleFlags("router")));
  SendUpdatesOf("router", front);
  const Json cases = VectorsOf("router").at("cases");
  ASSERT_FALSE(cases.empty());
  for (const Json& vector : cases) {
    const Json packet = {{"port", vector.at("port")}, {"packet", vector.at("packet")}};
    EXPECT_EQ(CopiesOf(front.http().Post("/v1/trace", packet.dump()).Ok()), vector.at("out"));
  }
  // A device with selectors of its own has no slots to run out of.
  device.largest_group = 100'000;
  front.Transact(EcmpGroup("insert", 99, "{'id': 1, 'weight': 100000}")).Ok();
  EXPECT_EQ(front.http().Post("/v1/trace", R"({"port": 1, "packet": "00"})").status, 200);
}

}  // namespace
}  // namespace interlock::test
