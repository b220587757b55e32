// The hashes that have parameters or state. The values are those that simple_switch gives.
#include <map>
#include <thread>

#include <absl/strings/escaping.h>

#include "daemon/backend/software/pipeline/code/limits.h"
#include "tests/unit/daemon/backend/software/pipeline/sketch.h"

namespace interlock::test {
namespace {

// A checksum of the payload, written into the packet's first 8 bytes.
std::unique_ptr<Rig> HashingRig(std::string_view algorithm) {
  return Sketch{.fields = "['a',64]",
                .sections = fmt::format(
                    "'calculations':[{{'name':'c','algo':'{}','input':[{{'type':'payload'}}]}},"
                    "{{'name':'unused','algo':'crc16_custom','input':[]}}],"
                    "'checksums':[{{'target':['h','a'],'type':'generic','calculation':'c',"
                    "'verify':false}}],",
                    algorithm)}
      .Build();
}

uint64_t HashOf(Rig& rig, const Bytes& payload) {
  return ReadNumber(rig.Run(Bytes(8, '\0') + payload).at(0).bytes.substr(0, 8));
}

TEST(Hashes, GiveBmv2sValuesWithAnyParameters) {
  const Bytes key = absl::HexStringToBytes(
      "6d5a56da255b0ec24167253d43a38fb0d0ca2bcbae7b30b477cb2da38030f20c6a42b73bbeac01fa");
  using Crc = CrcParameters;
  using Parameters = std::optional<std::variant<Crc, Bytes>>;
  const std::tuple<const char*, Parameters, uint64_t, uint64_t> cases[] = {
      {"xxh64", {}, 0x8cb841db40e6ae83, 0xd6f125e76fa4ed9d},
      {"bmv2_hash", {}, 0x8cb841db40e6ae83, 0xd6f125e76fa4ed9d},
      {"hash_ex", {}, 0xaf67fb84, 0xbd2880fd},
      {"toeplitz", {}, 0, 0},
      {"toeplitz", key, 0xe83479b1, 0x90a74518},
      {"toeplitz", Bytes("\x80\xc0\xff\xee"), 0xab522cb2, 0x59bcaa53},
      {"crc16_custom", {}, 0xbb3d, 0xf05e},
      {"crc16_custom", Crc{16, 0x1021, 0x1d0f, 0, false, false}, 0xe5cc, 0x3daa},
      {"crc16_custom", Crc{16, 0x1021, 0xb2aa, 0, true, true}, 0x63d0, 0x9e27},
      {"crc16_custom", Crc{16, 0x3d65, 0x1234, 0xff00, true, false}, 0xed48, 0xa609},
      {"crc16_custom", Crc{16, 0x3d64, 0x1234, 0xff00, false, true}, 0xca5b, 0xeabb},
      {"crc32_custom", Crc{32, 0x1edc6f41, ~0U, ~0U, true, true}, 0xe3069283, 0x6e4a48f4},
      {"crc32_custom", Crc{32, 0x814141ab, 0, 0, false, false}, 0x3010bf7f, 0x2636616e},
      {"crc32_custom", Crc{32, 0xedb88320, 0x12345678, 0xff, true, false}, 0x7f2fabdf, 0xcf7121f},
      {"crc32_custom", Crc{32, 0xedb88320, 0x12345678, 0xff, false, true}, 0x57568c6, 0x770b194}};
  for (const auto& [algorithm, parameters, of_digits, of_high_bytes] : cases) {
    const auto rig = HashingRig(algorithm);
    HashOf(*rig, "the thread has seen the defaults");
    if (parameters) {
      ASSERT_OK(rig->pipeline().hashes().Set({"c", *parameters}));
    }
    EXPECT_EQ(HashOf(*rig, "123456789"), of_digits) << algorithm;
    EXPECT_EQ(HashOf(*rig, "\x80\xd5\xe0"), of_high_bytes) << algorithm;
  }
}

TEST(Hashes, BadParametersChangeNothing) {
  const auto rig = HashingRig("crc16_custom");
  pipeline::SharedHashes& hashes = rig->pipeline().hashes();
  EXPECT_ERROR(hashes.Set({"d", CrcParameters()}), kNotFound, "no calculation \"d\"");
  EXPECT_ERROR(hashes.Set({"", CrcParameters()}), kNotFound, "no calculation");
  EXPECT_ERROR(hashes.Set({"c", CrcParameters{32}}), kFailedPrecondition, "uses crc16_custom");
  EXPECT_ERROR(hashes.Set({"c", Bytes("abcd")}), kFailedPrecondition, "for toeplitz");
  EXPECT_ERROR(hashes.Set({"c", CrcParameters{8}}), kInvalidArgument, "16 or 32");
  EXPECT_ERROR(hashes.Set({"c", CrcParameters{16, 0x11021}}), kInvalidArgument, "polynomial");
  EXPECT_OK(hashes.Set({"unused", CrcParameters{16, 0x1021}}));
  EXPECT_EQ(HashOf(*rig, "123456789"), 0xbb3d);
  for (const char* key : {"", "abcde"}) {
    EXPECT_ERROR(HashingRig("toeplitz")->pipeline().hashes().Set({"c", Bytes(key)}),
                 kInvalidArgument, "give 4");
  }
}

TEST(Hashes, RoundRobinsCountPacketsButNotTraces) {
  for (const auto& [algorithm, third] :
       {std::pair("round_robin", 2), std::pair("round_robin_consistent", 0)}) {
    const auto rig = HashingRig(algorithm);
    EXPECT_EQ(HashOf(*rig, "x"), 0);
    rig->Observe(Bytes(20, 't'), true);
    EXPECT_EQ(HashOf(*rig, "y"), 1);
    EXPECT_EQ(HashOf(*rig, "x"), third);
  }
}

TEST(Hashes, AConsistentRoundRobinStaysConsistentPastItsMemory) {
  const pipeline::DeclaredHash declared[] = {{"", "round_robin_consistent"}};
  pipeline::SharedHashes shared(declared, nullptr);
  pipeline::HashReader reader(shared);
  const auto turn = [&](uint64_t input) {
    return reader.Run({.state = 0}, reinterpret_cast<const uint8_t*>(&input), sizeof input, false);
  };
  constexpr uint64_t kMost = limits::kRememberedHashInputs;
  for (uint64_t input = 0; input < kMost; ++input) turn(input);
  const uint64_t past = turn(kMost);
  EXPECT_GT(past, kMost);
  EXPECT_EQ(turn(kMost), past);
  EXPECT_EQ(turn(kMost - 1), kMost - 1);
}

TEST(Hashes, APacketNeverSeesHalfOfAChange) {
  const auto rig = HashingRig("crc32_custom");
  const CrcParameters both[] = {{32, 0x1edc6f41, ~0U, ~0U, true, true}, {32, 0x814141ab}};
  ASSERT_OK(rig->pipeline().hashes().Set({"c", both[0]}));
  const std::jthread changer([&](const std::stop_token& stop) {
    for (size_t i = 0; !stop.stop_requested(); ++i)
      EXPECT_OK(rig->pipeline().hashes().Set({"c", both[i % 2]}));
  });
  std::map<uint64_t, int> seen;
  for (int i = 0; i < 5000 || seen.size() < 2; ++i) ++seen[HashOf(*rig, "123456789")];
  EXPECT_THAT(seen, testing::ElementsAre(testing::Key(0x3010bf7f), testing::Key(0xe3069283)));
}

TEST(Hashes, ANewProgramStartsWithTheParametersThatStillFit) {
  const pipeline::DeclaredHash before[] = {{"a", "crc16_custom"}, {"b", "crc16_custom"}};
  const pipeline::DeclaredHash after[] = {{"b", "crc32_custom"}, {"a", "crc16_custom"}};
  pipeline::SharedHashes old(before, nullptr);
  for (const char* name : {"a", "b"}) ASSERT_OK(old.Set({name, CrcParameters{16, 0x1021, 0x1d0f}}));
  pipeline::SharedHashes next(after, &old);
  const auto of_digits = [&](uint32_t position) {
    const uint8_t digits[] = "123456789 and slack";
    return pipeline::HashReader(next).Run(
        {.function = pipeline::FindHash(after[position].algorithm), .state = position}, digits, 9,
        false);
  };
  EXPECT_EQ(of_digits(0), 0xcbf43926);
  EXPECT_EQ(of_digits(1), 0xe5cc);
}

}  // namespace
}  // namespace interlock::test
