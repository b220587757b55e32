// What the examples' vectors do not reach.
#include <random>

#include "daemon/backend/software/pipeline/code/bits.h"
#include "daemon/backend/software/pipeline/code/hash.h"
#include "daemon/backend/software/pipeline/code/limits.h"
#include "daemon/backend/software/tables/meter.h"
#include "model/base/limits.h"
#include "tests/unit/daemon/backend/software/pipeline/sketch.h"

namespace interlock::test {
namespace {

const std::string kRegisters = "'register_arrays':[{'name':'r','id':0,'size':2,'bitwidth':32}],";

std::string Increment(std::string_view field) {
  return Do("add_to_field", {FieldOf(field), Hex(1)});
}
std::string Ending(const Sketch& sketch, BytesView packet) {
  return sketch.Build()->Observe(packet, true).story.back();
}

TEST(Hashes, GiveTheirCheckValues) {
  const std::tuple<const char*, uint64_t, uint64_t> cases[] = {
      {"crc16", 0xbb3d, 0xf05e},
      {"crc32", 0xcbf43926, 0x423111b0},
      {"csum16", 0xf62a, 0x9f29},
      {"xor16", 0x3908, 0x60d5},
      {"identity", 0x3132333435363738, 0x80d5e0},
      {"xor32", 0x3d04040c, 0x80d5e000},
      {"crcCCITT", 0x29b1, 0xe03a},
      {"crc8_custom", 0xf4, 0x5e},
      {"crc64_custom", 0x46a5a9388a5beffe, 0x82a8a80000000000}};
  const uint8_t digits[] = "123456789 and slack";
  const uint8_t packed[] = "\x80\xd5\xe0 and slack";
  for (const auto& [name, of_digits, of_packed] : cases) {
    EXPECT_EQ(pipeline::FindHash(name)(digits, 9), of_digits) << name;
    EXPECT_EQ(pipeline::FindHash(name)(packed, 3), of_packed) << name;
  }
}

TEST(Hashes, AChecksumOfSlotsIsThatOfTheirPackedBytes) {
  std::mt19937_64 random(Seed());
  for (int round = 0; round < 5000; ++round) {
    std::vector<uint64_t> slots = {0, 1};
    pipeline::Layout layout;
    for (uint64_t segments = random() % 4; segments > 0; --segments) {
      pipeline::Segment& segment = layout.segments.emplace_back();
      segment.valid = random() % 4 == 0 ? 0 : 1;
      for (uint64_t pieces = random() % 8; pieces > 0; --pieces) {
        const auto bits = static_cast<uint32_t>(random() % 64 + 1);
        const uint64_t values[] = {0, ~uint64_t{0}, random()};
        segment.pieces.push_back({static_cast<pipeline::Slot>(slots.size()), bits});
        slots.push_back(values[round % 3] & pipeline::LowMask(bits));
      }
    }
    std::vector<uint8_t> bytes(8 * slots.size() + pipeline::kSlackBytes);
    const size_t size = pipeline::Pack(layout, slots.data(), bytes.data());
    ASSERT_EQ(pipeline::ChecksumOf(layout, slots.data()),
              pipeline::FindHash("csum16")(bytes.data(), size));
  }
}

TEST(Parser, MatchesAValueSetWithoutPadding) {
  const auto rig =
      Sketch{
          .fields = "['a',9],['b',4],['c',3]",
          .sections = "'parse_vsets':[{'name':'v','id':0,'compressed_bitwidth':13,'max_size':4}],",
          .transitions = fmt::format("'transition_key':[{},{}],'transitions':[{{'type':"
                                     "'parse_vset','value':'v','next_state':'more'}}]",
                                     FieldOf("a"), FieldOf("b"))}
          .Build();
  EXPECT_EQ(rig->Run("\x80\xa8").at(0).port, 0);
  rig->Update("{'op':'modify','value_set':{'name':'v','values':[1,4117]}}");
  EXPECT_EQ(rig->Run("\x80\xa8").at(0).port, 7);
  EXPECT_EQ(rig->Run("\x80\xb8").at(0).port, 0);
  rig->Update(
      "{'op':'modify','value_set':{'name':'v','values':[1,{'match':{'value':'0x1011&&&0x1ff1'}}]}"
      "}");
  EXPECT_EQ(rig->Run("\x80\xb8").at(0).port, 7);
  EXPECT_EQ(rig->Run("\x80\xb0").at(0).port, 0);
}

TEST(Headers, AUnionHasOneValidMember) {
  const Sketch sketch = {
      .ingress = {Do("add_header", {Operand("header", "x")}),
                  Do("assign_header", {Operand("header", "y"), Operand("header", "h")})},
      .sections = "'header_unions':[{'name':'u','id':0,'union_type':'ut','header_ids':[2,3]}],"};
  EXPECT_EQ(sketch.Build()->Run("ab").at(0).bytes, "abab");
}

TEST(Headers, ASignedFieldReadsBackTheUnsignedNumberThatItWasGiven) {
  const std::string halve = Do("assign", {FieldOf("b"), Operate(FieldOf("a"), ">>", Hex(1))});
  const auto run = [&](const std::vector<std::string>& ingress) {
    return Sketch{.fields = "['a',8,true],['b',8]", .ingress = ingress}
        .Build()
        ->Run("\xf0\xfe")
        .at(0)
        .bytes;
  };
  EXPECT_EQ(run({halve}), "\xf0\xf8");
  EXPECT_EQ(run({Do("assign", {FieldOf("a"), FieldOf("b")}), halve}), "\xfe\x7f");
  EXPECT_EQ(run({Do("assign", {FieldOf("a"), Hex(0x1fe)}), halve}), "\xfe\xff");
}

TEST(Headers, APoppedElementKeepsTheFieldsThatItWasSwappedWith) {
  const auto rig = Sketch{.ingress = {Do("assign", {FieldOf("a", "x"), Hex('x')}),
                                      Do("assign", {FieldOf("a", "y"), Hex('y')}),
                                      Do("pop", {Operand("header_stack", "s"), Hex(1)}),
                                      Do("assign", {FieldOf("a"), FieldOf("a", "x")}),
                                      Do("assign", {FieldOf("b"), FieldOf("a", "y")})},
                          .sections = "'header_stacks':[{'name':'s','id':0,'header_ids':[2,3]}],"}
                       .Build();
  EXPECT_EQ(rig->Run("..").at(0).bytes, "yx");
}

TEST(Headers, AStackTakesAnIndexAtRunTime) {
  const std::string element =
      Operate(Operand("header_stack", "s"), "dereference_header_stack", FieldOf("a"));
  const auto rig =
      Sketch{.ingress = {Do("add_header", {element}),
                         Do("assign", {Operate(element, "access_field", "1"), FieldOf("b")})},
             .sections = "'header_stacks':[{'name':'s','id':0,'header_ids':[2,3]}],"}
          .Build();
  EXPECT_EQ(rig->Run("\1z").at(0).bytes, Bytes("\1z\0z", 4));
  EXPECT_EQ(rig->Run("\2z").at(0).bytes, "\2z");
}

TEST(State, AMeterTurnsYellowThenRedButNotInADryRun) {
  const auto rig =
      Sketch{.ingress = {Do("execute_meter",
                            {Operand("meter_array", "m"), FieldOf("a"), FieldOf("b")})},
             .sections =
                 "'meter_arrays':[{'name':'m','id':0,'size':2,'type':'bytes','rate_count':2}],"}
          .Build();
  EXPECT_EQ(rig->Run("\1z").at(0).bytes[1], 0);
  EXPECT_EQ(rig->Run("\2z").at(0).bytes[1], 'z');
  const Bytes packet(1000, '\1');
  // After a reset, the same rates start with full buckets.
  for (int round = 0; round < 2; ++round) {
    rig->Update(
        "{'op':'modify','meter':{'name':'m','index':1,'cir':1,'cburst':1000,'pir':1,'pburst':2000}"
        "}");
    for (const int colour : {0, 1, 2}) {
      EXPECT_EQ(rig->Observe(packet, true).out.at(0).bytes[1], colour);
      EXPECT_EQ(rig->Run(packet).at(0).bytes[1], colour);
    }
    rig->Update("{'op':'delete','meter':{'name':'m','index':1}}");
  }
}

TEST(State, AMeterAddsUpTheFractionsOfItsRates) {
  const MeterRates rates{.cburst = 1, .pir = 1, .pburst = 2, .cir_billionths = 500'000'000};
  tables::Meter meter;
  std::vector<uint64_t> green_us;
  // Each look adds only a part of a token.
  for (uint64_t us = 0; us <= 4'000'000; us += 25) {
    meter.Mark(rates, 1, 0, us, false);
    if (meter.Mark(rates, 1, 1, us, true) != tables::Colour::kGreen) continue;
    meter.Mark(rates, 1, 1, us, false);
    green_us.push_back(us);
  }
  EXPECT_EQ(green_us, (std::vector<uint64_t>{0, 2'000'000, 4'000'000}));
}

TEST(State, AnExcessBucketGetsOnlyWhatOverflows) {
  using enum tables::Colour;
  const MeterRates rates{.cir = 1, .cburst = 1, .pir = 1, .pburst = 1, .eburst = 2};
  tables::Meter meter;
  const auto burst = [&](uint64_t second) {
    std::vector<tables::Colour> colours(4);
    for (tables::Colour& colour : colours)
      colour = meter.Mark(rates, 1, 1, second * 1'000'000, false);
    return colours;
  };
  EXPECT_THAT(burst(0), testing::ElementsAre(kGreen, kYellow, kYellow, kRed));
  EXPECT_THAT(burst(1), testing::ElementsAre(kGreen, kRed, kRed, kRed));
  EXPECT_THAT(burst(3), testing::ElementsAre(kGreen, kYellow, kRed, kRed));
  EXPECT_THAT(burst(9), testing::ElementsAre(kGreen, kYellow, kYellow, kRed));
}

TEST(State, ADryRunSeesItsOwnWritesAndLeavesNone) {
  const std::string array = Operand("register_array", "r");
  const auto rig =
      Sketch{.ingress = {Do("register_write", {array, Hex(1), FieldOf("a")}),
                         Do("register_read", {FieldOf("b"), array, Hex(1)}),
                         Do("count", {Operand("counter_array", "c"), Hex(1)})},
             .sections = kRegisters + "'counter_arrays':[{'name':'c','id':0,'size':2}],"}
          .Build();
  EXPECT_EQ(rig->Observe("ab", true).out.at(0).bytes, "aa");
  EXPECT_EQ(ReadNumber(rig->pipeline().ReadRegister({}, 1)), 0);
  rig->Run("abc");
  EXPECT_EQ(ReadNumber(rig->pipeline().ReadRegister({}, 1)), 'a');
  EXPECT_EQ(rig->pipeline().ReadCounter({}, 1), (Count{1, 3}));
}

TEST(Digests, HoldTheValuesAtTheEndOfIngress) {
  const Sketch sketch = {
      .ingress = {Do("generate_digest", {Hex(0), Hex(1)}), Increment("a"), Do("drop", {})},
      .sections =
          fmt::format("'learn_lists':[{{'name':'d','id':1,'elements':[{}]}}],", FieldOf("a"))};
  const PacketTrace packet_trace = sketch.Build()->Observe("ab", false);
  EXPECT_TRUE(packet_trace.out.empty());
  EXPECT_THAT(packet_trace.digests.at(0).fields, testing::ElementsAre(testing::Pair("h.a", "b")));
}

TEST(Loops, EndAtTheLimitOfPasses) {
  const auto rig =
      Sketch{.fields = "['a',16]",
             .egress = {Do("subtract_from_field", {FieldOf("a"), Hex(1)}),
                        Do("_jump_if_zero", {FieldOf("a"), Hex(3)}), Do("recirculate", {Hex(0)})}}
          .Build();
  EXPECT_EQ(rig->Run(NumberBytes(256, 2)).size(), 1);
  EXPECT_EQ(rig->Run(NumberBytes(limits::kPacketPasses, 2)).size(), 1);
  EXPECT_EQ(rig->Run(NumberBytes(limits::kPacketPasses + 1, 2)).size(), 0);
}

TEST(Loops, EndInAnActionOrAParser) {
  EXPECT_THAT(Ending({.ingress = {Do("_jump", {Hex(0)})}}, "ab"),
              testing::HasSubstr("seems to loop"));
  const Sketch sketch = {.parser_ops = "," + Do("primitive", {Do("_jump", {Hex(0)})})};
  EXPECT_TRUE(sketch.Build()->Run("ab").empty());
}

TEST(Loops, ClonesOfClonesEndAtTheLimitOfCopies) {
  const auto rig = Sketch{.egress = {Do("clone_egress_pkt_to_egress", {Hex(1), Hex(0)})}}.Build();
  rig->Update(
      "{'op':'insert','clone_session':{'id':1,'replicas':[{'port':1,'instance':0},{'port':2,'"
      "instance':0}]}}");
  EXPECT_EQ(rig->Run("ab").size(), 1 + limits::kPacketCopies);
  EXPECT_EQ(rig->Observe("ab", true).story.size(), limits::kPacketTraceLines);
}

TEST(Asserts, DropThePacketAndFreeItsRegisters) {
  const auto rig =
      Sketch{.ingress = {Do("register_write", {Operand("register_array", "r"), Hex(0), Hex(1)}),
                         Do("assert", {FieldOf("a")})},
             .sections = kRegisters}
          .Build();
  EXPECT_TRUE(rig->Run(Bytes(2, '\0')).empty());
  EXPECT_EQ(rig->Run("ab").size(), 1);
}

TEST(Logs, GoIntoTheStory) {
  const Sketch sketch = {
      .ingress = {Do("log_msg", {Operand("string", "a is {}"),
                                 "{'type':'parameters_vector','value':[" + FieldOf("a") + "]}"})}};
  EXPECT_THAT(sketch.Build()->Observe("ab", true).story,
              testing::Contains("The program logs: a is 97"));
}

TEST(Refusals, NameWhatCannotRun) {
  const auto make = [](const Sketch& sketch) { return Rig::Make(sketch.files()); };
  EXPECT_ERROR(make({.ingress = {Do("teleport", {FieldOf("a")})}}), kUnimplemented, "\"teleport\"");
  EXPECT_ERROR(make({.ingress = {Do("hit_index", {FieldOf("a")})}}), kInvalidArgument,
               "no row has matched");
  EXPECT_ERROR(make({.ingress = {Do("assign", {FieldOf("a")})}}), kInvalidArgument, "pipeline:1:");
  EXPECT_ERROR(make({.sections = "'extern_instances':[{'name':'e','type':'Lpf'}],"}),
               kUnimplemented, "Lpf");
  EXPECT_ERROR(make({.ingress = {Do("modify_field_with_hash_based_offset",
                                    {FieldOf("a"), Hex(0), Operand("calculation", "c"), Hex(9)})},
                     .sections = "'calculations':[{'name':'c','algo':'random','input':[]}],"}),
               kUnimplemented, "\"random\"");
  const auto shifted = [](uint64_t count) {
    return Sketch{.ingress = {Do("assert", {Operate(Hex(1), "<<", Hex(count))})}};
  };
  EXPECT_OK(make(shifted(limits::kExpressionBits - 1)));
  EXPECT_ERROR(make(shifted(limits::kExpressionBits)), kUnimplemented, "mask its result");
}

}  // namespace
}  // namespace interlock::test
