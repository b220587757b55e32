// Meters' counts, the direct resources of defaults, and what a new program keeps of all counts.

#include <atomic>
#include <thread>

#include <absl/strings/str_replace.h>

#include "tests/integration/p4runtime/backend/fronts.h"
#include "tests/integration/p4runtime/rules/rig.h"

namespace interlock::test {
namespace {

struct MeteredShape {
  int cells = 4;
  int register_bits = 16;
  int key_bits = 16;
  bool const_default = false;
};

// The program of tests/integration/p4runtime/punt, whose `hosts` has a counter `hits` and a meter
// `limit`. Each packet passes cell 1 of the counter `arrivals` and of the meter `policer`, and
// leaves with cell 0 of the register `marks` in place of its `delta`.
p4::v1::ForwardingPipelineConfig MeteredPunt(const MeteredShape& shape = {}) {
  const auto folder = SourcePath("tests/integration/p4runtime/punt");
  Json pipeline = Json::parse(ReadFile(folder / "pipeline.json"));
  pipeline["counter_arrays"] = Quoted(R"([{'name': 'arrivals', 'id': 0, 'is_direct': false},
    {'name': 'hits', 'id': 1, 'is_direct': true, 'binding': 'ingress.hosts'}])");
  pipeline["meter_arrays"] = Quoted(R"([
    {'name': 'policer', 'id': 0, 'is_direct': false, 'type': 'packets', 'rate_count': 2},
    {'name': 'ingress.limit', 'id': 1, 'is_direct': true, 'type': 'packets', 'rate_count': 2,
     'binding': 'ingress.hosts', 'result_target': ['body', 'spare']}])");
  pipeline["register_arrays"] = {{{"name", "marks"}, {"bitwidth", shape.register_bits}}};
  for (const char* arrays : {"counter_arrays", "meter_arrays", "register_arrays"})
    pipeline[arrays][0]["size"] = shape.cells;
  pipeline["header_types"][3]["fields"][0][1] = shape.key_bits;
  Json& hosts = pipeline["pipelines"][0]["tables"][1];
  hosts["direct_meters"] = "ingress.limit";
  hosts["default_entry"]["action_const"] = shape.const_default;
  pipeline["actions"][2]["primitives"] = Quoted(R"([
    {'op': 'count', 'parameters': [
      {'type': 'counter_array', 'value': 'arrivals'}, {'type': 'hexstr', 'value': '0x1'}]},
    {'op': 'execute_meter', 'parameters': [{'type': 'meter_array', 'value': 'policer'},
      {'type': 'hexstr', 'value': '0x1'}, {'type': 'field', 'value': ['packet_out', 'tag']}]},
    {'op': 'register_read', 'parameters': [{'type': 'field', 'value': ['body', 'delta']},
      {'type': 'register_array', 'value': 'marks'}, {'type': 'hexstr', 'value': '0x0'}]}])");
  const std::string p4info = absl::StrReplaceAll(
      ReadFile(folder / "p4info.txtpb"),
      {{R"("key" bitwidth: 16 match)", fmt::format(R"("key" bitwidth: {} match)", shape.key_bits)},
       {"size: 65536",
        shape.const_default ? "size: 65536 const_default_action_id: 0x01000001" : "size: 65536"}});
  return ConfigOf(p4info + fmt::format(R"(
    counters {{ preamble {{ id: 0x12000001 name: "arrivals" }} size: {0} }}
    direct_counters {{ preamble {{ id: 0x13000001 name: "hits" }} direct_table_id: 0x02000001 }}
    meters {{ preamble {{ id: 0x14000001 name: "policer" }} size: {0}
              spec {{ unit: PACKETS type: SINGLE_RATE_THREE_COLOR }} }}
    direct_meters {{ preamble {{ id: 0x15000001 name: "ingress.limit" alias: "limit" }} direct_table_id: 0x02000001
                     spec {{ unit: PACKETS type: SINGLE_RATE_THREE_COLOR }} }}
    registers {{ preamble {{ id: 0x16000001 name: "marks" }} size: {0}
                 type_spec {{ bitstring {{ bit {{ bitwidth: {1} }} }} }} }})",
                                       shape.cells, shape.register_bits),
                  pipeline.dump());
}

const std::string kTheDefault = "is_default_action: true";
const std::string kPunts = Does("action { action_id: $punt }");
// One green packet and two yellow ones, and nothing is refilled.
const std::string kBursts = " { cburst: 1 pburst: 1 eburst: 2 } ";
const std::string kAllCounts = " counter_data {} meter_config {} meter_counter_data {} ";

// Of packets of 4 bytes.
std::string Counted(int packets) {
  return fmt::format(" {{ packet_count: {} byte_count: {} }} ", packets, 4 * packets);
}
std::string Colours(int green, int yellow, int red) {
  return " { green" + Counted(green) + "yellow" + Counted(yellow) + "red" + Counted(red) + "} ";
}
std::string Policer(const std::string& rest) {
  return "meter_entry { meter_id: $policer index { index: 1 } " + rest + " }";
}
std::string Arrivals(const std::string& rest = "") {
  return "counter_entry { counter_id: $arrivals index { index: 1 } " + rest + " }";
}
std::string Marks(int value) {
  return fmt::format(
      "register_entry {{ register_id: $marks index {{}} data {{ bitstring: <{}> }} }}", value);
}
std::string DirectOf(std::string_view kind, const std::string& key, std::string_view rest = "") {
  return fmt::format("direct_{}_entry {{ {} {} }}", kind, EntryOf("hosts", key), rest);
}

// With the parameter, the client's daemon stands before another, which runs the packets.
class Counts : public Rig, public testing::WithParamInterface<bool> {
 protected:
  Counts() {
    if (GetParam()) {
      front_.emplace(Before(daemon_.grpc_port()));
      client_.reset();
      ThrowIfError(client_.emplace(front_->grpc_port()).Arbitrate());
    }
    Load(MeteredPunt());
  }
  ~Counts() override { client_.reset(); }

  HttpClient& http() { return (front_ ? *front_ : daemon_).http(); }
  void Send(int key, int times) {
    for (int i = 0; i < times; ++i) Inject(fmt::format("{:04x}0000", key));
  }
  void Reconcile(const MeteredShape& shape) {
    ThrowIfError(p4().SetPipeline(MeteredPunt(shape), SetRequest::RECONCILE_AND_COMMIT));
  }

  std::optional<Daemon> front_;
};
using SoftwareCounts = Counts;
INSTANTIATE_TEST_SUITE_P(Backends, Counts, testing::Bool());
INSTANTIATE_TEST_SUITE_P(Backends, SoftwareCounts, testing::Values(false));

TEST_P(Counts, AMeterCountsByColourUntilAWriteResetsIt) {
  const std::string config = "config" + kBursts;
  ASSERT_OK(p4().Modify(Policer(config)));
  Send(1, 6);
  ASSERT_OK(p4().Modify(Policer(config)));
  EXPECT_TRUE(Reads(Policer(""), {Policer(config)}));
  EXPECT_TRUE(
      Reads(Policer("counter_data {}"), {Policer(config + "counter_data" + Colours(1, 2, 3))}));
  EXPECT_EQ(http().Get("/v1/meter_counts/policer?index=1").Ok()["cells"][0]["yellow"],
            Quoted("{'packets': 2, 'bytes': 8}"));
  EXPECT_ERROR(p4().Modify(Policer("counter_data" + Colours(0, 0, 1))), kInvalidArgument, "reset");
  ASSERT_OK(p4().Modify(Policer(config + "counter_data {}")));
  Send(1, 1);
  EXPECT_TRUE(
      Reads(Policer("counter_data {}"), {Policer(config + "counter_data" + Colours(0, 0, 1))}));
  EXPECT_TRUE(Refused(http().Put("/v1/meter_counts/policer", R"({"packets": 1})"), 400, "reset"));
  EXPECT_TRUE(Refused(http().Put("/v1/meter_counts/policer", R"({"index": 4})"), 400, "4 cells"));
  http().Put("/v1/meter_counts/policer", "{}").Ok();
  EXPECT_TRUE(
      Reads(Policer("counter_data {}"), {Policer(config + "counter_data" + Colours(0, 0, 0))}));
}

TEST_P(Counts, AnEntryAndTheDefaultEachHaveTheirOwn) {
  Fill({EntryOf("hosts", Exact(1) + kPunts)});
  for (const auto& [key, packet] : {std::pair(Exact(1), 1), std::pair(kTheDefault, 2)}) {
    const std::string entry =
        fmt::format("{}{} controller_metadata: 7 meter_config{}", key, kPunts, kBursts);
    const auto with = [&](const std::string& count, const std::string& colours) {
      return EntryOf("hosts",
                     fmt::format("{}counter_data{}meter_counter_data{}", entry, count, colours));
    };
    ASSERT_OK(p4().Modify(EntryOf("hosts", entry)));
    Send(packet, 4);
    const std::string all =
        "table_entry {" + kAllCounts + (key == kTheDefault ? kTheDefault : "") + "}";
    EXPECT_TRUE(Reads(all, {with(Counted(4), Colours(1, 2, 1))}));
    EXPECT_TRUE(Reads(DirectOf("counter", key), {DirectOf("counter", key, "data" + Counted(4))}));
    EXPECT_TRUE(
        Reads(DirectOf("meter", key, "counter_data {}"),
              {DirectOf("meter", key, "config" + kBursts + "counter_data" + Colours(1, 2, 1))}));
    EXPECT_ERROR(p4().Modify(with(Counted(0), Colours(1, 0, 0))), kInvalidArgument, "reset");
    // So PINS clears counts, and ONOS writes a default back as it has read it.
    ASSERT_OK(p4().Modify(with(Counted(0), Colours(0, 0, 0))));
    Send(packet, 1);
    EXPECT_TRUE(Reads(all, {with(Counted(1), Colours(0, 0, 1))}));
  }
  EXPECT_EQ(http().Get("/v1/counters/hits").Ok()["default"]["packets"], 1);
  http().Put("/v1/counters/hits", R"({"default": true, "packets": 9})").Ok();
  EXPECT_EQ(http().Get("/v1/counters/hits").Ok()["default"]["packets"], 9);
  http().Put("/v1/meter_counts/limit", R"({"default": true})").Ok();
  const Json colours = http().Get("/v1/meter_counts/hosts").Ok();
  EXPECT_EQ(colours["default"]["red"]["packets"], 0);
  EXPECT_EQ(colours["entries"][0]["red"]["packets"], 1);
  EXPECT_TRUE((front_ ? *front_ : daemon_).InSync());
}

TEST_P(SoftwareCounts, ADefaultsMeterIsIntentUntilItsReset) {
  const std::string metered = DirectOf("meter", kTheDefault, "config" + kBursts);
  const auto colour = [&] { return Inject("00000007")["out"][0]["packet"].get<std::string>(); };
  EXPECT_EQ(colour().back(), '7');
  ASSERT_OK(p4().Modify(metered));
  KillAndRestart();
  for (const char expected : {'0', '1', '1', '2'}) EXPECT_EQ(colour().back(), expected);
  ASSERT_OK(p4().Modify(EntryOf("hosts", kTheDefault)));
  EXPECT_TRUE(Reads(EntryOf("hosts", kTheDefault + kAllCounts),
                    {EntryOf("hosts", kTheDefault + kPunts + "counter_data {} meter_counter_data" +
                                          Colours(0, 0, 0))}));
}

TEST_P(SoftwareCounts, AConstDefaultTakesRatesAlone) {
  Load(MeteredPunt({.const_default = true}));
  const std::string metered = DirectOf("meter", kTheDefault, "config" + kBursts);
  const Json without = Rest("/v1/state");
  EXPECT_ERROR(p4().Modify(EntryOf("hosts", kTheDefault)), kPermissionDenied, "const");
  ASSERT_OK(p4().Modify(metered));
  Reconcile({.cells = 5, .const_default = true});
  EXPECT_TRUE(Reads(metered, {metered}));
  const Json with = Rest("/v1/state");
  http().Put("/v1/state", without.dump()).Ok();
  EXPECT_TRUE(Reads(metered, {DirectOf("meter", kTheDefault)}));
  http().Put("/v1/state", with.dump()).Ok();
  EXPECT_TRUE(Reads(metered, {metered}));
}

TEST_P(Counts, ANewProgramKeepsWhatFits) {
  Fill({EntryOf("hosts", Exact(1) + kPunts)});
  ASSERT_OK(p4().Modify(Marks(300)));
  Send(1, 2);
  Send(2, 1);
  for (const MeteredShape& shape :
       {MeteredShape{}, {.cells = 9, .register_bits = 100}, {2, 100, 24}}) {
    Reconcile(shape);
    EXPECT_TRUE(Reads(Arrivals(), {Arrivals("data" + Counted(3))}));
    EXPECT_TRUE(Reads(Marks(0), {Marks(300)}));
    for (const auto& [key, packets] : {std::pair(Exact(1), 2), std::pair(kTheDefault, 1)}) {
      EXPECT_TRUE(
          Reads(DirectOf("counter", key), {DirectOf("counter", key, "data" + Counted(packets))}));
    }
  }
  if (!front_) {
    EXPECT_TRUE(Reads(Policer("counter_data {}"), {Policer("counter_data" + Colours(3, 0, 0))}));
    EXPECT_EQ(Rest("/v1/meter_counts/limit")["entries"][0]["green"]["packets"], 2);
  }
  Reconcile({.register_bits = 12});
  EXPECT_TRUE(Reads(Marks(0), {Marks(0)}));
  Load(MeteredPunt());
  EXPECT_TRUE(Reads(Arrivals(), {Arrivals("data {}")}));
  EXPECT_EQ(http().Get("/v1/counters/hits").Ok()["default"]["packets"], 0);
}

TEST_P(SoftwareCounts, NoPacketGoesUncountedWhileTheProgramChanges) {
  Fill({EntryOf("hosts", Exact(1) + kPunts)});
  std::atomic<bool> done = false;
  int sent = 0;
  std::jthread sender([&] {
    for (; !done; ++sent) Send(1, 1);
  });
  auto config = MeteredPunt();
  for (int cookie = 0; cookie < 10; ++cookie) {
    config.mutable_cookie()->set_cookie(cookie);
    EXPECT_OK(p4().SetPipeline(config, SetRequest::RECONCILE_AND_COMMIT));
  }
  done = true;
  sender.join();
  EXPECT_TRUE(Reads(Arrivals(), {Arrivals("data" + Counted(sent))}));
  EXPECT_EQ(Rest("/v1/counters/hits")["entries"][0]["packets"], sent);
  Reconcile({});
  EXPECT_FALSE(Must(p4().GetPipeline()).config().has_cookie());
}

TEST_P(SoftwareCounts, PacketsSeeARegisterAndAnEntryChangeTogether) {
  const auto write = [&](int number) {
    const std::string entry = EntryOf("hosts", kTheDefault + Does(Action("forward", number)));
    return p4().Write({"MODIFY " + entry, "MODIFY " + Marks(number)}, kAtomic).status;
  };
  ASSERT_OK(write(0));
  std::atomic<bool> done = false;
  const std::jthread writer([&] {
    for (int number = 1; number < 100; ++number) EXPECT_OK(write(number));
    done = true;
  });
  while (!done) {
    const Json copy = Inject("00000000")["out"][0];
    ASSERT_EQ(copy["packet"], fmt::format("0000{:03x}0", copy["port"].get<int>()));
  }
}

TEST_P(SoftwareCounts, AValueSetMatchesEachFieldInItsOwnWay) {
  auto config = MeteredPunt();
  Json pipeline = Json::parse(config.p4_device_config());
  pipeline["parse_vsets"] = Quoted("[{'name': 'v', 'id': 0, 'compressed_bitwidth': 19}]");
  pipeline["parsers"][0]["parse_states"][2].update(Quoted(R"({
    'transition_key': [{'type': 'field', 'value': ['body', 'key']},
                       {'type': 'field', 'value': ['body', 'spare']}],
    'transitions': [{'type': 'parse_vset', 'value': 'v', 'mask': null, 'next_state': 'found'},
                    {'type': 'default', 'value': null, 'mask': null, 'next_state': null}]})"));
  pipeline["parsers"][0]["parse_states"].push_back(Quoted(R"({'name': 'found', 'id': 3,
    'parser_ops': [{'op': 'set', 'parameters': [{'type': 'field', 'value': ['body', 'flag']},
                                                {'type': 'hexstr', 'value': '0x1'}]}],
    'transition_key': [], 'transitions': [{'type': 'default', 'next_state': null}]})"));
  config.set_p4_device_config(pipeline.dump());
  config.mutable_p4info()->MergeFrom(p4().Parse<p4::config::v1::P4Info>(R"(
    value_sets { preamble { id: 0x03000001 name: "v" }
      match { id: 1 bitwidth: 16 match_type: RANGE } match { id: 2 bitwidth: 3 match_type: LPM } })"));
  Load(config);
  const std::string set = R"(value_set_entry { value_set_id: $v
    members { match { field_id: 1 range { low: <10> high: <300> } }
              match { field_id: 2 lpm { value: <4> prefix_len: 2 } } }
    members { match { field_id: 2 lpm { value: <1> prefix_len: 3 } } } })";
  ASSERT_OK(p4().Modify(set));
  EXPECT_TRUE(Reads(set, {set}));
  const auto found = [&](int key, int spare) {
    const std::string packet = Inject(fmt::format("{:04x}000{}", key, spare))["out"][0]["packet"];
    return packet.back() >= '8';
  };
  EXPECT_TRUE(found(10, 4) && found(300, 5) && found(9999, 1));
  EXPECT_FALSE(found(9, 4) || found(301, 5) || found(20, 6) || found(20, 3));

  config.mutable_p4info()->mutable_value_sets(0)->mutable_match(0)->set_match_type(
      p4::config::v1::MatchField::EXACT);
  EXPECT_ERROR(p4().SetPipeline(config, SetRequest::RECONCILE_AND_COMMIT), kInvalidArgument,
               "do not fit");
}

TEST_P(SoftwareCounts, ASavedConfigKeepsItsCellsForTheCommit) {
  ASSERT_OK(p4().SetPipeline(MeteredPunt(), SetRequest::VERIFY_AND_SAVE));
  const std::string counted = EntryOf("hosts", Exact(1) + kPunts + "counter_data" + Counted(2));
  const std::string again = EntryOf("hosts", Exact(2) + kPunts);
  Fill({counted, EntryOf("hosts", Exact(2) + kPunts + "counter_data" + Counted(9))});
  ASSERT_OK(p4().Delete(again));
  Fill({again});
  ASSERT_OK(p4().Modify("counter_entry { counter_id: $arrivals data" + Counted(5) + "}"));
  ASSERT_OK(p4().Write({"MODIFY " + Marks(7)}, kAtomic).status);
  EXPECT_EQ(Rest("/v1/registers/marks")["cells"][0]["value"], "0x0");
  KillAndRestart();
  for (const bool committed : {false, true}) {
    if (committed) ThrowIfError(p4().SetPipeline(std::nullopt, SetRequest::COMMIT));
    EXPECT_TRUE(Reads(Arrivals(), {Arrivals("data" + Counted(5))}));
    EXPECT_TRUE(Reads(Marks(0), {Marks(7)}));
    EXPECT_TRUE(Reads(EntryOf("hosts", "counter_data {}"),
                      {counted, EntryOf("hosts", Exact(2) + kPunts + "counter_data {}")}));
  }
  EXPECT_EQ(Rest("/v1/registers/marks")["cells"][0]["value"], "0x7");
}

}  // namespace
}  // namespace interlock::test
