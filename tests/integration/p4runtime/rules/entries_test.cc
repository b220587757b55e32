#include "tests/integration/p4runtime/rules/rig.h"

namespace interlock::test {
namespace {

using Entries = SampleRig;
using PipelineEntries = Rig;

constexpr char kDefault[] = "is_default_action: true";

std::string Acl(const std::string& match, int priority = 1) {
  return EntryOf("acl", fmt::format("{} priority: {}", match, priority) + Sends(1));
}
std::string Vlan(const std::string& ternary) {
  return "match { field_id: 1 ternary { " + ternary + " } }";
}
std::string Ports(const std::string& range) {
  return "match { field_id: 2 range { " + range + " } }";
}
std::string Label(const std::string& lpm) {
  return EntryOf("labels", "match { field_id: 1 lpm { " + lpm + " } }" + Sends(1));
}
std::string HostOfBytes(const std::string& bytes) {
  return EntryOf("hosts", "match { field_id: 1 exact { value: '" + bytes + "' } }" + Sends(1));
}
std::string Rewrite(const std::string& params) {
  return EntryOf("hosts", Exact(1) + Does("action { action_id: $rewrite " + params + " }"));
}

TEST_F(Entries, PaddedValuesNameTheSameKeyAndReadBackCanonical) {
  Fill({HostOfBytes(R"(\0\0\0\0\0\0\0\0\0\0\x0a)"), HostOfBytes(R"(\0\0)"),
        HostOfBytes(R"(\x01\x02)")});
  EXPECT_ERROR(p4().Insert(Host(10)), kAlreadyExists, "");
  EXPECT_TRUE(Reads(kAllEntries, {HostOfBytes(R"(\x0a)"), HostOfBytes(R"(\0)"), Host(258)}));
}

TEST_F(Entries, EmptyAndWideValuesAreRefused) {
  EXPECT_ERROR(p4().Insert(HostOfBytes("")), kInvalidArgument, "field port: the value is empty");
  EXPECT_ERROR(p4().Insert(Host(512)), kInvalidArgument, "needs 10 bits");
  EXPECT_ERROR(p4().Insert(Host(1, 512)), kInvalidArgument, "parameter port of action send");
  EXPECT_OK(p4().Insert(Host(511, 511)));
}

TEST_F(Entries, AnEntryReadsBackAsWrittenEvenAfterAKill) {
  const std::string entry =
      Acl(Vlan("value: <0x100> mask: <0xf00>") + Ports("low: <0> high: <80>") +
          R"(match { field_id: 3 optional { value: <0> } } metadata: '\0\xff' )"
          "controller_metadata: 18446744073709551615 idle_timeout_ns: 3000000000001");
  Fill({entry});
  KillAndRestart();
  EXPECT_TRUE(Reads(kAllEntries, {entry}));
}

TEST_F(Entries, TheKeyIsTheFieldsInAnyOrderAndThePriority) {
  const std::string vlan = Vlan("value: <1> mask: <1>");
  const std::string ports = Ports("low: <1> high: <1>");
  Fill({Acl(vlan + ports)});
  EXPECT_ERROR(p4().Insert(Acl(ports + vlan)), kAlreadyExists, "");
  EXPECT_OK(p4().Insert(Acl(ports + vlan, 2)));
  EXPECT_ERROR(p4().Insert(EntryOf("keyless", Sends(1))), kInvalidArgument, "no key");
}

TEST_F(Entries, EachMatchNamesAFieldOnceWithItsKind) {
  const auto insert = [&](const std::string& match) {
    return p4().Insert(EntryOf("hosts", match + Sends(1)));
  };
  EXPECT_ERROR(insert("match { field_id: 2 exact { value: <1> } }"), kInvalidArgument, "id 2");
  EXPECT_ERROR(insert("match { exact { value: <1> } }"), kInvalidArgument, "id 0");
  EXPECT_ERROR(insert("match { field_id: 1 }"), kInvalidArgument, "set `exact`");
  EXPECT_ERROR(insert(Vlan("value: <1> mask: <1>")), kInvalidArgument, "set `exact`");
  EXPECT_ERROR(insert(""), kInvalidArgument, "cannot be left out");
  EXPECT_ERROR(insert(Exact(1) + Exact(1)), kInvalidArgument, "twice");
}

TEST_F(Entries, AWildcardIsLeftOut) {
  for (const std::string& entry : {Label("value: <0>"), Acl(Vlan("value: <0> mask: <0>")),
                                   Acl(Ports("low: <0> high: <65535>"))})
    EXPECT_ERROR(p4().Insert(entry), kInvalidArgument, "leave the field out");
  Fill({Acl(""), EntryOf("labels", Sends(1))});
  EXPECT_TRUE(Reads(kAllEntries, {Acl(""), EntryOf("labels", Sends(1))}));
}

TEST_F(Entries, APrefixIsCountedWithinTheFieldsWidth) {
  EXPECT_OK(p4().Insert(Label("value: <0xf0000> prefix_len: 4")));
  EXPECT_ERROR(p4().Insert(Label("value: <0xf8000> prefix_len: 4")), kInvalidArgument, "beyond");
  EXPECT_ERROR(p4().Insert(Label("value: <0> prefix_len: -1")), kInvalidArgument, "length");
  EXPECT_ERROR(p4().Insert(Label("value: <0> prefix_len: 21")), kInvalidArgument, "length");
}

TEST_F(Entries, ATernaryValueStaysWithinItsMask) {
  EXPECT_ERROR(p4().Insert(Acl(Vlan("value: <0x101> mask: <1>"))), kInvalidArgument, "outside");
  EXPECT_OK(p4().Insert(Acl(Vlan(R"(value: '\0\0\1' mask: <1>)"))));
}

TEST_F(Entries, ARangeIncludesBothEnds) {
  EXPECT_ERROR(p4().Insert(Acl(Ports("low: <256> high: <255>"))), kInvalidArgument, "empty");
  Fill({Acl(Ports("low: <5> high: <7>"))});
  for (int port = 4; port <= 8; ++port) {
    const Json key = {{"table", "acl"}, {"key", {{"vlan", 0}, {"port", port}, {"protocol", 0}}}};
    EXPECT_EQ(daemon_.http().Post("/v1/lookup", key.dump()).Ok()["hit"], port >= 5 && port <= 7);
  }
}

TEST_F(Entries, OnlyOverlappingTablesTakeAPriority) {
  EXPECT_ERROR(p4().Insert(Acl("", 0)), kInvalidArgument, "priority");
  EXPECT_ERROR(p4().Insert(EntryOf("hosts", Exact(1) + Sends(1) + " priority: 1")),
               kInvalidArgument, "priority");
}

TEST_F(Entries, TheLargerPriorityWins) {
  Fill({Acl("", 5), EntryOf("acl", "priority: 9" + Sends(2)), Acl(Ports("low: <0> high: <1>"), 5)});
  const Json key = {{"table", "acl"}, {"key", {{"vlan", 0}, {"port", 0}, {"protocol", 0}}}};
  EXPECT_EQ(daemon_.http().Post("/v1/lookup", key.dump()).Ok()["params"]["port"], "0x2");
}

TEST_F(Entries, OnlyAModifyMayLackItsAction) {
  EXPECT_ERROR(p4().Insert(EntryOf("hosts", Exact(1))), kInvalidArgument, "action");
  Fill({EntryOf("hosts", Exact(1) + Sends(7) + " controller_metadata: 4")});
  EXPECT_OK(p4().Modify(EntryOf("hosts", Exact(1) + " metadata: 'new'")));
  EXPECT_TRUE(Reads(kAllEntries, {EntryOf("hosts", Exact(1) + Sends(7) + " metadata: 'new'")}));
}

TEST_F(Entries, TheTableDecidesTheKindOfAction) {
  const auto insert = [&](const char* table, const std::string& action) {
    return p4().Insert(EntryOf(table, Exact(1) + Does(action)));
  };
  EXPECT_ERROR(insert("hosts", "action_profile_member_id: 1"), kInvalidArgument,
               "no action profile");
  EXPECT_ERROR(insert("by_plain", Action("send", 1)), kInvalidArgument, "member");
  EXPECT_ERROR(insert("by_plain", "action_profile_group_id: 1"), kInvalidArgument, "no selector");
  EXPECT_ERROR(insert("by_plain", "action_profile_action_set {}"), kInvalidArgument, "no selector");
  EXPECT_ERROR(insert("by_weighted", Action("send", 1)), kInvalidArgument, "member");
  EXPECT_ERROR(insert("by_plain", "action_profile_member_id: 1"), kNotFound, "member 1");
  EXPECT_ERROR(insert("by_weighted", "action_profile_group_id: 1"), kNotFound, "group 1");
}

TEST_F(Entries, AnActionMustBeListedAndInScope) {
  EXPECT_ERROR(p4().Insert(EntryOf("acl", "priority: 1" + Does("action { action_id: $drop }"))),
               kInvalidArgument, "does not list");
  EXPECT_ERROR(p4().Insert(EntryOf("hosts", Exact(1) + Does("action { action_id: $drop }"))),
               kPermissionDenied, "@defaultonly");
  EXPECT_ERROR(p4().Modify(EntryOf("hosts", kDefault + Does("action { action_id: $mirror }"))),
               kPermissionDenied, "@tableonly");
}

TEST_F(Entries, EveryParameterNeedsOneValue) {
  const std::string src = "params { param_id: 1 value: <1> }";
  const std::string dst = "params { param_id: 2 value: <2> }";
  const std::vector<std::string> wrong = {src, src + src, src + dst + dst,
                                          src + "params { param_id: 2 }",
                                          src + dst + "params { param_id: 3 value: <1> }"};
  for (const std::string& params : wrong)
    EXPECT_ERROR(p4().Insert(Rewrite(params)), kInvalidArgument, "rewrite") << params;
  Fill({Rewrite(dst + src)});
  EXPECT_TRUE(Reads(kAllEntries, {Rewrite(src + dst)}));
}

TEST_F(Entries, TheDefaultAlwaysExists) {
  const std::string entry = EntryOf("hosts", kDefault + Sends(1));
  EXPECT_TRUE(Reads(EntryOf("hosts", kDefault),
                    {EntryOf("hosts", kDefault + Does("action { action_id: $NoAction }"))}));
  EXPECT_ERROR(p4().Insert(entry), kInvalidArgument, "always exists");
  EXPECT_ERROR(p4().Delete(entry), kInvalidArgument, "always exists");
  EXPECT_ERROR(p4().Modify(EntryOf("hosts", Exact(1) + kDefault + Sends(1))), kInvalidArgument,
               "no match");
  EXPECT_ERROR(p4().Modify(EntryOf("acl", "priority: 1 " + (kDefault + Sends(1)))),
               kInvalidArgument, "no priority");
}

TEST_F(PipelineEntries, AnActionlessModifyRestoresTheProgramsDefault) {
  Load(ExampleConfig("tables"));
  const std::string filter = EntryOf("fixed", kDefault);
  const std::string changed =
      EntryOf("fixed", kDefault + Does(Action("add", 7)) + " metadata: 'm'");
  EXPECT_OK(p4().Modify(changed));
  EXPECT_TRUE(Reads(filter, {changed}));
  EXPECT_OK(p4().Modify(EntryOf("fixed", kDefault + Does(Action("add", 8)))));
  EXPECT_OK(p4().Modify(filter));
  EXPECT_TRUE(Reads(filter, {EntryOf("fixed", kDefault + Does(Action("add", 7)))}));
}

TEST_F(Entries, AConstDefaultCannotChange) {
  for (const char* table : {"labels", "by_plain", "by_weighted"}) {
    EXPECT_ERROR(p4().Modify(EntryOf(table, kDefault + Sends(1))), kPermissionDenied, "const");
    EXPECT_ERROR(p4().Modify(EntryOf(table, kDefault)), kPermissionDenied, "const");
    EXPECT_TRUE(p4().Read({EntryOf(table, kDefault)}).entities.at(0).table_entry().is_const());
  }
}

// The second of the four entries that the table `fixed` has in the program.
const std::string kMarking = Vlan("value: <1> mask: <1>") + " priority: 3";
const std::string kMarks = Does("action { action_id: $mark }");

TEST_F(PipelineEntries, ConstEntriesAreReadWithFallingPriorities) {
  Load(ExampleConfig("tables"));
  EXPECT_EQ(p4().Read({kAllEntries}).entities.size(), 4);
  EXPECT_TRUE(Reads(EntryOf("fixed", "priority: 3"),
                    {EntryOf("fixed", kMarking + kMarks + " is_const: true")}));
}

TEST_F(PipelineEntries, OnlyTheDirectResourcesOfConstEntriesChange) {
  auto config = ExampleConfig("tables");
  Json pipeline = Json::parse(config.p4_device_config());
  pipeline["counter_arrays"].push_back(
      {{"name", "hits"}, {"id", 1}, {"is_direct", true}, {"binding", "ingress.fixed"}});
  for (Json& table : pipeline["pipelines"][0]["tables"])
    table["with_counters"] = table["name"] == "ingress.fixed";
  config.set_p4_device_config(pipeline.dump());
  Load(config);
  const std::string entry = EntryOf("fixed", kMarking + kMarks);
  EXPECT_ERROR(p4().Insert(EntryOf("fixed", "priority: 9" + kMarks)), kPermissionDenied, "const");
  EXPECT_ERROR(p4().Delete(entry), kPermissionDenied, "const");
  EXPECT_ERROR(p4().Modify(entry), kPermissionDenied, "const");
  const std::string counted = kMarking + " counter_data { byte_count: 4 }";
  EXPECT_OK(p4().Modify(EntryOf("fixed", counted)));
  EXPECT_TRUE(
      Reads(EntryOf("fixed", counted), {EntryOf("fixed", counted + kMarks + " is_const: true")}));
}

TEST_F(PipelineEntries, InitialEntriesAreTheControllersToChange) {
  auto config = ExampleConfig("tables");
  config.mutable_p4info()->mutable_tables(0)->set_is_const_table(false);
  Load(config);
  EXPECT_TRUE(Reads(EntryOf("fixed", kMarking), {EntryOf("fixed", kMarking + kMarks)}));
  EXPECT_OK(p4().Delete(EntryOf("fixed", kMarking)));
  EXPECT_EQ(p4().Read({kAllEntries}).entities.size(), 3);
}

TEST_F(Entries, WhatOnlyAReadSetsIsRefusedInAWrite) {
  Fill({Host(1)});
  const std::string entry = EntryOf("hosts", Exact(1) + Sends(1) + " is_const: true");
  EXPECT_EQ(CodesOf(p4().Write({"INSERT " + entry, "MODIFY " + entry, "DELETE " + entry,
                                "INSERT " + Acl("time_since_last_hit {}")})),
            Codes(4, Code::kInvalidArgument));
}

TEST_F(PipelineEntries, AReadNeedsOnlyTheDeviceAndAPipeline) {
  P4Client other(daemon_.grpc_port());
  other.role = "watcher";
  EXPECT_ERROR(other.Read({kAllEntries}).status, kFailedPrecondition, "No forwarding pipeline");
  Load(SampleConfig());
  Fill({Host(1)});
  EXPECT_EQ(other.Read({kAllEntries}).entities.size(), 1);
  other.device_id = 2;
  EXPECT_ERROR(other.Read({kAllEntries}).status, kNotFound, "--device-id");
}

TEST_F(Entries, ValidFiltersAreAnsweredBesideBadOnes) {
  Fill({Host(1)});
  const Reply reply = p4().Read({"", kAllEntries, "table_entry { table_id: 9 }", EntryOf("hosts")});
  EXPECT_ERROR(reply.status, kUnknown, "filter 1 of 4");
  EXPECT_EQ(CodesOf(reply),
            (Codes{Code::kInvalidArgument, Code::kOk, Code::kInvalidArgument, Code::kOk}));
  EXPECT_EQ(reply.entities.size(), 2);
}

TEST_F(Entries, EachPartOfAFilterNarrowsATable) {
  const std::string rewriting =
      Rewrite("params { param_id: 1 value: <1> } params { param_id: 2 value: <2> }");
  const std::string named = Acl("metadata: 'a'", 2);
  const std::string numbered = Acl("controller_metadata: 6", 3);
  Fill({rewriting, Host(2), named, numbered});
  EXPECT_TRUE(Reads(kAllEntries, {rewriting, Host(2), named, numbered}));
  EXPECT_TRUE(Reads(EntryOf("hosts", Does("action { action_id: $rewrite }")), {rewriting}));
  EXPECT_TRUE(Reads(EntryOf("acl", "priority: 3"), {numbered}));
  EXPECT_TRUE(Reads(EntryOf("acl", "metadata: 'a'"), {named}));
  EXPECT_TRUE(Reads(EntryOf("acl", "controller_metadata: 6"), {numbered}));
  EXPECT_ERROR(ReadError("table_entry { priority: 3 }"), kInvalidArgument, "name a table");
}

TEST_F(Entries, AMatchFilterIsComparedAndNotLookedUp) {
  const std::string low = Ports("low: <1> high: <9>");
  Fill({Acl(""), Acl(low), Acl(low, 2)});
  EXPECT_TRUE(Reads(EntryOf("acl", low), {Acl(low), Acl(low, 2)}));
  EXPECT_TRUE(Reads(EntryOf("acl", low + " priority: 2"), {Acl(low, 2)}));
  EXPECT_TRUE(Reads(EntryOf("acl", Ports("low: <2> high: <2>")), {}));
  EXPECT_ERROR(ReadError(EntryOf("hosts", Exact(512))), kInvalidArgument, "bits");
}

TEST_F(Entries, DefaultsAreReadOnlyOnRequest) {
  const std::string changed = EntryOf("hosts", kDefault + Sends(2));
  Fill({Host(1)});
  ASSERT_OK(p4().Modify(changed));
  EXPECT_TRUE(Reads(kAllEntries, {Host(1)}));
  EXPECT_TRUE(Reads(EntryOf("hosts", kDefault), {changed}));
  EXPECT_EQ(p4().Read({"table_entry { is_default_action: true }"}).entities.size(), 8);
}

TEST_F(Entries, IdleTimeoutsNeedATableThatHasThem) {
  EXPECT_ERROR(p4().Insert(EntryOf("hosts", Exact(1) + Sends(1) + " idle_timeout_ns: 1")),
               kInvalidArgument, "support_timeout");
  EXPECT_ERROR(p4().Modify(EntryOf("acl", "is_default_action: true idle_timeout_ns: 1")),
               kInvalidArgument, "support_timeout");
  EXPECT_ERROR(p4().Insert(Acl("idle_timeout_ns: -1")), kInvalidArgument, "negative");
  EXPECT_ERROR(ReadError(EntryOf("hosts", "time_since_last_hit {}")), kInvalidArgument, "timeout");
  Fill({Acl("")});
  const Reply reply = p4().Read({EntryOf("acl", "time_since_last_hit {}")});
  EXPECT_TRUE(reply.entities.at(0).table_entry().has_time_since_last_hit());
}

}  // namespace
}  // namespace interlock::test
