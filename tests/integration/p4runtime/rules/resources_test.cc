#include <absl/strings/str_replace.h>

#include "tests/integration/p4runtime/rules/rig.h"
#include "tests/lib/harness/network.h"

namespace interlock::test {
namespace {

using Resources = SampleRig;
using Cells = Rig;

const std::string kRates = "{ cir: 1 cburst: 2 pir: 3 pburst: 4 }";

// Without an index if that is absent.
std::string Cell(std::string_view kind, std::string_view name, std::optional<int> index,
                 std::string_view rest = "") {
  return fmt::format("{0}_entry {{ {0}_id: ${1} {2} {3} }}", kind, name,
                     index ? fmt::format("index {{ index: {} }}", *index) : "", rest);
}
std::string OfRule(std::string_view kind, int priority, std::string_view rest = "") {
  return fmt::format(
      "direct_{}_entry {{ {} {} }}", kind,
      EntryOf("acl", fmt::format("match {{ field_id: 3 optional {{ value: <6> }} }} priority: {}",
                                 priority)),
      rest);
}
std::string TcpRule(int priority, const std::string& rest) {
  return EntryOf("acl",
                 fmt::format("match {{ field_id: 3 optional {{ value: <6> }} }} priority: {} {}",
                             priority, rest));
}
std::string Tunnel(int kind, int port, int mask = 1023) {
  return fmt::format(
      " members {{ {} match {{ field_id: 2 ternary {{ value: <{}> mask: <{}> }} }} }}", Exact(kind),
      port, mask);
}
std::string Tunnels(const std::string& members) {
  return "value_set_entry { value_set_id: $tunnels " + members + " }";
}

TEST_F(Resources, WhatAlwaysExistsTakesOnlyModify) {
  for (const char* kind :
       {"counter", "direct_counter", "meter", "direct_meter", "register", "value_set"}) {
    EXPECT_ERROR(p4().Insert(fmt::format("{}_entry {{}}", kind)), kInvalidArgument, "use MODIFY");
    EXPECT_ERROR(p4().Delete(fmt::format("{}_entry {{}}", kind)), kInvalidArgument, "use MODIFY");
  }
}

TEST_F(Cells, AnIndexIsCheckedAndItsAbsenceMeansEveryCell) {
  struct Array {
    const char* kind;
    const char* name;
    int size;
    std::string value;
  };
  for (const Array& array : {Array{"counter", "seen", 16, "data { byte_count: 2 packet_count: 1 }"},
                             Array{"register", "totals", 16, "data { bitstring: <256> }"},
                             Array{"meter", "policer", 3, "config " + kRates}}) {
    SCOPED_TRACE(array.kind);
    Load(array.size == 3 ? SampleConfig() : ExampleConfig("tables"));
    const auto cell = [&](std::optional<int> index) {
      return Cell(array.kind, array.name, index, array.value);
    };
    EXPECT_ERROR(p4().Modify(cell(-1)), kInvalidArgument, "index -1");
    EXPECT_ERROR(p4().Modify(cell(array.size)), kOutOfRange, "index");
    EXPECT_ERROR(ReadError(cell(-1)), kInvalidArgument, "index -1");
    EXPECT_ERROR(ReadError(cell(array.size)), kOutOfRange, "index");
    EXPECT_OK(p4().Modify(cell(0)));
    EXPECT_TRUE(Reads(cell(0), {cell(0)}));
    EXPECT_FALSE(Reads(cell(1), {cell(1)}));
    EXPECT_OK(p4().Modify(cell(std::nullopt)));
    std::vector<std::string> all;
    all.reserve(array.size);
    for (int i = 0; i < array.size; ++i) all.push_back(cell(i));
    EXPECT_TRUE(Reads(cell(std::nullopt), all));
    EXPECT_EQ(p4().Read({fmt::format("{}_entry {{}}", array.kind)}).entities.size(),
              array.size == 3 ? 5 : 16);
  }
}

TEST_F(Cells, ACounterCountsFromWhatWasWritten) {
  Load(ExampleConfig("tables"));
  const std::string cell = Cell("counter", "seen", 3);
  EXPECT_TRUE(Reads(cell, {Cell("counter", "seen", 3, "data {}")}));
  EXPECT_OK(p4().Modify(Cell("counter", "seen", 3, "data { byte_count: 100 packet_count: 10 }")));
  EXPECT_OK(p4().Modify(cell));
  Inject(Probe(0, 0, 3));
  EXPECT_TRUE(
      Reads(cell, {Cell("counter", "seen", 3, "data { byte_count: 130 packet_count: 11 }")}));
  EXPECT_ERROR(p4().Modify(Cell("counter", "seen", 3, "data { byte_count: -1 }")), kInvalidArgument,
               "negative");
}

TEST_F(Resources, AP4InfoAloneHasCounters) {
  const std::string cell = Cell("counter", "hits", 3, "data { packet_count: 2 }");
  EXPECT_OK(p4().Modify(cell));
  EXPECT_TRUE(Reads(cell, {cell}));

  auto config = SampleConfig();
  config.mutable_p4info()->mutable_counters(0)->set_size(INT64_MAX);
  Load(config);
  EXPECT_ERROR(ReadError(cell), kUnimplemented, "make them smaller");
  EXPECT_TRUE(Reads("counter_entry {}", {}));
}

TEST_F(Resources, AReadOfEverythingGivesWhatThereIs) {
  const std::string counts = "counter_data {} meter_config {} meter_counter_data {}";
  const std::string all = counts + " time_since_last_hit {}";
  const std::string zeros = "{ green {} yellow {} red {} }";
  const std::string group =
      "packet_replication_engine_entry { multicast_group_entry { multicast_group_id: 1 } }";
  const std::string session =
      "packet_replication_engine_entry { clone_session_entry { session_id: 1 class_of_service: 3 } "
      "}";
  Fill({Host(1), TcpRule(1, Sends(1)), group, session});
  KillAndRestart();
  EXPECT_TRUE(Reads("table_entry { " + counts + " }",
                    {Host(1), TcpRule(1, Sends(1) + " meter_counter_data " + zeros)}));
  EXPECT_TRUE(Reads(EntryOf("hosts", counts), {Host(1)}));
  const Reply timed = p4().Read({"table_entry { " + all + " }"});
  ASSERT_EQ(timed.entities.size(), 2U);
  EXPECT_FALSE(timed.entities[0].table_entry().has_time_since_last_hit());
  EXPECT_TRUE(timed.entities[1].table_entry().has_time_since_last_hit());
  EXPECT_OK(ReadError("table_entry { is_default_action: true " + all + " }"));
  EXPECT_TRUE(Reads("direct_meter_entry { counter_data {} }",
                    {OfRule("meter", 1, "counter_data " + zeros)}));
  EXPECT_TRUE(Reads("packet_replication_engine_entry {}", {group, session}));
  EXPECT_TRUE(Reads("extern_entry {}", {}));
  EXPECT_EQ(Rest("/v1/clone_sessions")["clone_sessions"][0]["class_of_service"], 3);
}

TEST_F(Cells, ADirectCounterLivesWithItsEntry) {
  Load(ExampleConfig("router"));
  const std::string allow = Does("action { action_id: $allow }");
  const std::string five = "data { packet_count: 5 }";
  EXPECT_ERROR(p4().Modify(OfRule("counter", 1, five)), kNotFound, "");
  EXPECT_ERROR(p4().Modify(OfRule("counter", 1)), kNotFound, "");
  EXPECT_ERROR(ReadError(OfRule("counter", 1)), kNotFound, "");
  Fill({TcpRule(1, allow + " counter_" + five)});
  EXPECT_OK(
      p4().Write({"INSERT " + TcpRule(2, allow), "MODIFY " + OfRule("counter", 2, five)}, kRollback)
          .status);
  EXPECT_OK(p4().Modify(TcpRule(1, allow)));
  EXPECT_ERROR(p4().Insert(TcpRule(1, allow + " counter_data { packet_count: 9 }")), kAlreadyExists,
               "");
  EXPECT_TRUE(
      Reads("direct_counter_entry {}", {OfRule("counter", 1, five), OfRule("counter", 2, five)}));
  EXPECT_TRUE(Reads(TcpRule(1, ""), {TcpRule(1, allow)}));
  EXPECT_TRUE(Reads(TcpRule(1, "counter_data {}"), {TcpRule(1, allow + " counter_" + five)}));
  EXPECT_OK(p4().Delete(TcpRule(1, "")));
  Fill({TcpRule(1, allow)});
  EXPECT_TRUE(Reads(OfRule("counter", 1), {OfRule("counter", 1, "data {}")}));
}

TEST_F(Resources, DirectDataNeedsItsResource) {
  for (const char* data : {" counter_data {}", " meter_config {}", " meter_counter_data {}"}) {
    EXPECT_ERROR(p4().Insert(EntryOf("hosts", Exact(1) + Sends(1) + data)), kInvalidArgument,
                 "no direct");
  }
  EXPECT_ERROR(ReadError(OfRule("counter", 1)), kInvalidArgument, "no direct counter");
}

TEST_F(Resources, AModifyWithoutAConfigResetsAMeter) {
  const std::string cell = Cell("meter", "policer", 1);
  EXPECT_TRUE(Reads(cell, {cell}));
  EXPECT_OK(p4().Modify(Cell("meter", "policer", 1, "config {}")));
  EXPECT_TRUE(Reads(cell, {Cell("meter", "policer", 1, "config {}")}));
  EXPECT_OK(p4().Modify(cell));
  EXPECT_TRUE(Reads(cell, {cell}));

  const std::string rule = TcpRule(1, Sends(1) + " metadata: 'm'");
  const std::string metered = OfRule("meter", 1, "config " + kRates);
  EXPECT_ERROR(p4().Modify(metered), kNotFound, "");
  EXPECT_ERROR(ReadError(metered), kNotFound, "");
  Fill({rule});
  for (const std::string& reset : {OfRule("meter", 1), rule, TcpRule(1, "metadata: 'm'")}) {
    EXPECT_OK(p4().Modify(metered));
    EXPECT_TRUE(Reads("direct_meter_entry {}", {metered}));
    EXPECT_TRUE(Reads(kAllEntries, {rule}));
    EXPECT_TRUE(Reads("table_entry { meter_config {} }",
                      {TcpRule(1, Sends(1) + " metadata: 'm' meter_config " + kRates)}));
    EXPECT_OK(p4().Modify(reset));
    EXPECT_TRUE(Reads(metered, {OfRule("meter", 1)}));
  }
}

TEST_F(Resources, AConfigMustSuitItsMetersType) {
  const auto set = [&](const char* meter, const std::string& config) {
    return p4().Modify(Cell("meter", meter, 0, "config " + config));
  };
  EXPECT_ERROR(set("policer", "{ eburst: 1 }"), kInvalidArgument, "eburst");
  EXPECT_ERROR(set("policer", "{ cburst: -1 }"), kInvalidArgument, "negative");
  EXPECT_ERROR(set("one_rate", kRates), kInvalidArgument, "one rate");
  EXPECT_OK(set("one_rate", "{ eburst: 1 }"));
  EXPECT_ERROR(set("two_colours", kRates), kInvalidArgument, "one rate");
  EXPECT_ERROR(set("two_colours", "{ eburst: 1 }"), kInvalidArgument, "eburst");
  EXPECT_OK(set("two_colours", "{ cir: 1 pir: 1 cburst: 2 pburst: 2 }"));
}

TEST_F(Cells, ARegisterTakesDataOfEveryType) {
  Load(ConfigOf(R"(
    registers { preamble { id: 0x16000001 name: "r" } size: 1 type_spec { struct { name: "s" } } }
    registers { preamble { id: 0x16000002 name: "t" } size: 1 type_spec { tuple {
      members { bool {} } members { bitstring { int { bitwidth: 3 } } }
      members { new_type { name: "n" } } } } }
    registers { preamble { id: 0x16000003 name: "loop" } size: 1 type_spec { struct { name: "l" } } }
    type_info {
      structs { key: "s" value {
        members { type_spec { enum { name: "e" } } } members { type_spec { error {} } }
        members { type_spec { bitstring { varbit { max_bitwidth: 20 } } } }
        members { type_spec { header_stack { header { name: "h" } size: 2 } } }
        members { type_spec { header_union_stack { header_union { name: "u" } size: 1 } } } } }
      structs { key: "l" value { members { type_spec { struct { name: "l" } } } } }
      headers { key: "h" value { members { name: "f" type_spec { bit { bitwidth: 9 } } } } }
      header_unions { key: "u" value {
        members { name: "a" header { name: "h" } } members { name: "b" header { name: "h" } } } }
      enums { key: "e" value { members { name: "OFF" } members { name: "ON" } } }
      error { members: "NoError" members: "TooShort" }
      serializable_enums { key: "k" value { underlying_type { bitwidth: 4 } } }
      new_types { key: "n" value { original_type { serializable_enum { name: "k" } } } } })",
                ""));
  const std::string tuple = Cell("register", "t", 0, R"(data { tuple {
      members { bool: true } members { bitstring: <0xfe> } members { enum_value: <5> } } })");
  const std::string whole = Cell("register", "r", 0, R"(data { struct {
      members { enum: "ON" } members { error: "TooShort" }
      members { varbit { bitstring: <300> bitwidth: 10 } }
      members { header_stack { entries {} entries { is_valid: true bitstrings: <511> } } }
      members { header_union_stack { entries {
        valid_header_name: "b" valid_header { is_valid: true bitstrings: <2> } } } } } })");
  EXPECT_OK(p4().Modify(tuple));
  EXPECT_OK(p4().Modify(whole));
  EXPECT_EQ(Rest("/v1/registers/t")["cells"][0]["value"], "0xe5");
  for (const auto& [good, bad] : {std::pair("ON", "DIM"),
                                  {"<511>", "<512>"},
                                  {"entries {} ", ""},
                                  {"\"b\"", "\"c\""},
                                  {"width: 10", "width: 8"},
                                  {"error:", "enum:"}})
    EXPECT_FALSE(p4().Modify(absl::StrReplaceAll(whole, {{good, bad}})).ok()) << bad;
  EXPECT_TRUE(Reads("register_entry {}", {tuple, whole}));
  EXPECT_ERROR(ReadError(Cell("register", "loop", 0)), kUnimplemented, "no width");
}

TEST_F(Cells, RegisterDataMustFitItsType) {
  Load(ExampleConfig("tables"));
  for (const char* data : {"", "data { bool: true }", "data { bitstring: '' }",
                           "data { bitstring: <0x100000000> }", "data { struct {} }"})
    EXPECT_ERROR(p4().Modify(Cell("register", "totals", 0, data)), kInvalidArgument, "totals");
}

TEST_F(Cells, SignedRegistersUseTheShortestTwosComplement) {
  auto config = ExampleConfig("tables");
  auto& type = *config.mutable_p4info()->mutable_registers(0)->mutable_type_spec();
  type.mutable_bitstring()->mutable_int_()->set_bitwidth(12);
  Json pipeline = Json::parse(config.p4_device_config());
  pipeline["register_arrays"][0]["bitwidth"] = 12;
  config.set_p4_device_config(pipeline.dump());
  Load(config);
  const auto cell = [](const std::string& bytes) {
    return Cell("register", "totals", 0, "data { bitstring: '" + bytes + "' }");
  };
  for (const char* bytes : {R"(\0)", R"(\0\x80)", R"(\x07\xff)", R"(\xf8\0)", R"(\x80)"}) {
    EXPECT_OK(p4().Modify(cell(bytes)));
    EXPECT_TRUE(Reads(cell(""), {cell(bytes)}));
  }
  EXPECT_OK(p4().Modify(cell(R"(\xff\xff\xff\xff)")));
  EXPECT_TRUE(Reads(cell(""), {cell(R"(\xff)")}));
  EXPECT_EQ(Rest("/v1/registers/totals?index=0")["cells"][0]["value"], "0xfff");
  for (const char* bytes : {"", R"(\x08\0)", R"(\xf7\xff)", R"(\x01\0\0)"})
    EXPECT_ERROR(p4().Modify(cell(bytes)), kOutOfRange, "int<12>");
}

TEST_F(Resources, AValueSetIsReplacedWhole) {
  EXPECT_TRUE(Reads("value_set_entry {}", {Tunnels("")}));
  EXPECT_OK(p4().Modify(Tunnels(Tunnel(1, 1))));
  const std::string two = Tunnels(Tunnel(5, 0x203) + Tunnel(0, 7));
  EXPECT_OK(p4().Modify(two));
  EXPECT_EQ(Rest("/v1/value_sets/tunnels")["values"], Json({"0x1603", "0x7"}));
  EXPECT_ERROR(p4().Modify(Tunnels(Tunnel(1, 1) + Tunnel(1, 2) + Tunnel(1, 3))), kResourceExhausted,
               "at most 2");
  EXPECT_ERROR(p4().Modify(Tunnels(Tunnel(1, 1) + Tunnel(1, 1))), kAlreadyExists, "member 1");
  EXPECT_ERROR(p4().Modify(Tunnels(Tunnel(8, 1))), kInvalidArgument, "field kind");
  EXPECT_TRUE(Reads(Tunnels(""), {two}));

  const std::string masked = Tunnels(Tunnel(1, 1, 1) + Tunnel(0, 7));
  EXPECT_OK(p4().Modify(masked));
  KillAndRestart();
  EXPECT_TRUE(Reads(Tunnels(""), {masked}));
  const Json state = Rest("/v1/state");
  EXPECT_EQ(Rest("/v1/value_sets/tunnels")["values"][1], "0x7");
  EXPECT_OK(p4().Modify(two));
  daemon_.http().Put("/v1/state", state.dump()).Ok();
  EXPECT_TRUE(Reads(Tunnels(""), {masked}));
}

TEST_F(Resources, ADigestEntryIsInsertedModifiedAndDeleted) {
  const std::string first = "digest_entry { digest_id: $learn config {} }";
  const std::string second =
      "digest_entry { digest_id: $learn config { max_timeout_ns: 1 max_list_size: 2 "
      "ack_timeout_ns: 3 } }";
  EXPECT_ERROR(p4().Modify(first), kNotFound, "learn");
  EXPECT_ERROR(p4().Delete(first), kNotFound, "learn");
  EXPECT_ERROR(p4().Insert("digest_entry { digest_id: $learn }"), kInvalidArgument, "config");
  EXPECT_OK(p4().Insert(first));
  EXPECT_ERROR(p4().Insert(second), kAlreadyExists, "learn");
  EXPECT_OK(p4().Modify(second));
  KillAndRestart();
  EXPECT_TRUE(Reads("digest_entry {}", {second}));
  EXPECT_OK(p4().Delete("digest_entry { digest_id: $learn }"));
  EXPECT_TRUE(Reads(first, {}));
}

TEST_F(Cells, AnEntryThatIsDeletedAndInsertedInOneBatchCountsFromZero) {
  Load(ExampleConfig("router"));
  const std::string allow = Does("action { action_id: $allow }");
  const std::string rule = TcpRule(1, allow);
  Fill({TcpRule(1, allow + " counter_data { packet_count: 7 }")});
  ASSERT_OK(p4().Write({"DELETE " + rule, "INSERT " + rule}).status);
  EXPECT_TRUE(Reads(OfRule("counter", 1), {OfRule("counter", 1, "data {}")}));
}

TEST_F(Cells, AnInsertOverALearnedEntryStartsItsIdleTime) {
  Load(ExampleConfig("learning"));
  const auto idle = [&] {
    const Reply reply = p4().Read({EntryOf("param_flows", "time_since_last_hit {}")});
    return std::chrono::nanoseconds(
        reply.entities.empty()
            ? 0
            : reply.entities[0].table_entry().time_since_last_hit().elapsed_ns());
  };
  Inject(Probe(1));
  Await("an idle entry", [&] { return idle() > std::chrono::milliseconds(300); });
  const auto before = std::chrono::steady_clock::now() - std::chrono::milliseconds(50);
  Fill({EntryOf("param_flows",
                Exact(1) + Does("action { action_id: $count_in_param params { param_id: 1 value: "
                                "<0> } params { param_id: 2 value: <0> } }"))});
  const auto after = idle();
  EXPECT_LT(after, std::chrono::steady_clock::now() - before);
}

}  // namespace
}  // namespace interlock::test
