// The hit_index primitive, on rows that are written to the device by hand.
#include "model/program/memory.h"
#include "model/program/packing.h"
#include "tests/lib/fixture/example.h"
#include "tests/unit/daemon/backend/software/pipeline/sketch.h"

namespace interlock::test::hit_index {
namespace {

// Table n looks h.a up, and its action and its default put the hit index in h.b.
ProgramFiles Taking(int bits, std::string_view table, std::string_view target) {
  ProgramFiles files = Sketch{.fields = fmt::format("['a',8],['b',{}]", bits),
                              .ingress = {Do("hit_index", {FieldOf("b")})}}
                           .files();
  std::string node = fmt::format(
      "'action_profiles':[{{'name':'p'}}],'tables':[{{'name':'n','max_size':16,{}"
      "'action_ids':[0],'next_tables':{{}},'default_entry':{{'action_id':0}}}}]",
      table);
  std::replace(node.begin(), node.end(), '\'', '"');
  const std::string_view call = R"("action_calls":[{"name":"n","action_id":0}])";
  files.pipeline.replace(files.pipeline.find(call), call.size(), node);
  files.target = target;
  return files;
}

constexpr std::string_view kKey = "'key':[{'match_type':'exact','target':['h','a']}],";

TEST(HitIndex, IsTheRowsAddressOrAllOnes) {
  for (const int bits : {8, 64, 136}) {
    for (const char* target : {"tables.n.memory = 'tcam'", ""}) {
      const auto rig = Must(Rig::Make(Taking(bits, kKey, target)));
      const Table& table = rig->program().tables[0];
      // In the hash memory, each way is one bucket.
      rig->Apply({table.device_table, "k", {}, Row{{table.actions[0].action}}, 13});
      const Bytes zeros(bits / 8 - 1, '\0');
      EXPECT_EQ(rig->Run("k" + zeros + "?")[0].bytes, "k" + zeros + "\x0d");
      EXPECT_EQ(rig->Run("m" + zeros + "?")[0].bytes, "m" + Bytes(bits / 8, '\xff'));
    }
  }
  EXPECT_EQ(Must(Rig::Make(Taking(8, "", "")))->Run("k?")[0].bytes, "k\xff");
}

TEST(HitIndex, BehindAProfileIsTheAddressOfTheKeysRow) {
  const auto rig = Must(Rig::Make(Taking(8, fmt::format("{}'action_profile':'p',", kKey), "")));
  const Program& program = rig->program();
  const Bytes member = NumberBytes(3, kLoweredBytes);
  rig->Apply(
      {program.profiles[0].member_table, member, {}, Row{{program.tables[0].actions[0].action}}});
  rig->Apply(
      {program.tables[0].device_table, "k", {}, Row{{program.lowered.set_member_id, member}}, 9});
  const PacketTrace packet_trace = rig->Observe("k?", true);
  EXPECT_EQ(packet_trace.out[0].bytes, "k\x09");
  EXPECT_EQ(packet_trace.steps[0].lookups[0].hit_index, 9);
  EXPECT_EQ(packet_trace.steps[0].lookups[1].hit_index, std::nullopt);
  EXPECT_THAT(packet_trace.story, testing::Contains("The hit index of table n is 9."));
}

TEST(HitIndex, IsRefusedOutsideATable) {
  EXPECT_ERROR(Rig::Make(Sketch{.ingress = {Do("hit_index", {FieldOf("b")})}}.files()),
               kInvalidArgument, "hit_index is used where no row has matched");
}

TEST(HitIndex, KeysTheNextTableAndTheLowestAddressWinsWithoutPriorities) {
  const auto rig = Must(Rig::Make(ExampleFiles("hit_index", "tables.t1.hit_index = 'explicit'")));
  const Program& program = rig->program();
  const Table& t1 = program.tables[0];
  const Table& t2 = program.tables[1];
  const auto add = [&](uint32_t address, uint16_t last_port) {
    const Bytes key =
        Must(PackKey(t1, {{{}, {false, NumberBytes(0, 2), NumberBytes(last_port, 2)}}}));
    rig->Apply({t1.device_table,
                RowKeys(program[t1.device_table], key).at(0),
                {},
                Row{{t1.actions[0].action}},
                address});
    rig->Apply({t2.device_table,
                NumberBytes(address, 3),
                {},
                Row{{t2.actions[0].action, NumberBytes(address + 1000, 4)}}});
  };
  add(16383, 255);
  add(0, 3);
  add(20, 15);
  for (const auto& [port, x] : {std::pair(2, 1000), {9, 1020}, {200, 17383}, {300, 0}}) {
    const Bytes packet = Bytes(18, '\0') + NumberBytes(port, 2) + Bytes(10, '\0');
    EXPECT_EQ(ReadNumber(rig->Run(packet).at(0).bytes.substr(22, 4)), x);
  }
}

}  // namespace
}  // namespace interlock::test::hit_index
