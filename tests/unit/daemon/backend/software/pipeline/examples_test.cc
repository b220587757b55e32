// Real programs: bmv2's answers, the corpus, and damaged files and packets.
#include <random>

#include "model/text/json_document.h"
#include "tests/lib/fixture/example.h"
#include "tests/lib/fixture/router_updates.h"
#include "tests/lib/support/support.h"
#include "tests/unit/daemon/backend/software/pipeline/rig.h"

namespace interlock::test {
namespace {

using testing::Contains;
using testing::HasSubstr;

struct Vector {
  Packet in;
  std::vector<Packet> out;
};

Packet PacketIn(const JsonValue& object) {
  Packet packet = {static_cast<uint32_t>(std::stoul(object.Find("port")->text))};
  const std::string& hex = object.Find("packet")->text;
  for (size_t i = 0; i < hex.size(); i += 2)
    packet.bytes.push_back(static_cast<char>(std::stoi(hex.substr(i, 2), nullptr, 16)));
  return packet;
}

std::vector<Vector> VectorsOf(const std::string& name) {
  const JsonValue root =
      Must(ParseJsonDocument(name, ReadFile(ExamplePath(name) / "vectors.json")));
  std::vector<Vector> vectors;
  for (const JsonValue& item : root.Find("cases")->children) {
    vectors.push_back({PacketIn(item)});
    for (const JsonValue& out : item.Find("out")->children)
      vectors.back().out.push_back(PacketIn(out));
  }
  return vectors;
}

std::unique_ptr<Rig> ExampleRig(const std::string& name, const std::string& target = "") {
  auto rig = Must(Rig::Make(ExampleFiles(name, target)));
  const std::string text = ReadFile(ExamplePath(name) / "vectors.json");
  const size_t first = text.find('[') + 1;
  const std::string updates = text.substr(first, text.rfind(']', text.find("\"cases\"")) - first);
  if (updates.find('{') != std::string::npos) rig->Update(updates);
  return rig;
}

Bytes Damaged(const std::vector<Vector>& vectors, std::mt19937_64& random, int round) {
  Bytes bytes = vectors[random() % vectors.size()].in.bytes;
  for (uint64_t flips = random() % (round % 4 == 0 ? 100 : 4); flips > 0 && !bytes.empty();
       --flips) {
    bytes[random() % bytes.size()] = static_cast<char>(random());
  }
  if (round % 2 == 0) bytes.resize(random() % (bytes.size() + 1));
  return bytes;
}

void SendDamaged(Rig& rig, const std::vector<Vector>& vectors, std::mt19937_64& random, int count) {
  for (int i = 0; i < count; ++i) {
    const Bytes bytes = Damaged(vectors, random, i);
    ASSERT_FALSE(rig.Observe(bytes, true).story.empty());
    rig.Run(bytes, random() % 512);
  }
}

// The counts of its indirect counters and defaults, and its registers, as far as the first cells.
std::vector<Bytes> StateOf(Rig& rig) {
  constexpr uint64_t kCells = 512;
  std::vector<Bytes> state;
  const auto add = [&](Count count) {
    state.push_back(fmt::format("{} {}", count.packets, count.bytes));
  };
  const Program& program = rig.program();
  for (size_t i = 0; i < program.counters.size(); ++i) {
    const Counter& counter = program.counters[i];
    if (counter.table) {
      const tables::Direct* direct =
          rig.tables().DirectOf(program[*counter.table].device_table, "");
      add(tables::LoadCount(direct->state->count.data()));
      continue;
    }
    for (uint64_t cell = 0; cell < std::min<uint64_t>(counter.size, kCells); ++cell)
      add(rig.pipeline().ReadCounter(static_cast<CounterIndex>(i), cell));
  }
  for (size_t i = 0; i < program.registers.size(); ++i) {
    for (uint64_t cell = 0; cell < std::min<uint64_t>(program.registers[i].size, kCells); ++cell)
      state.push_back(rig.pipeline().ReadRegister(static_cast<RegisterIndex>(i), cell));
  }
  return state;
}

// Both rigs must be new, and have the same program and entries.
void ExpectNativeCodeToAgree(Rig& native, Rig& interpreted, const std::vector<Vector>& vectors,
                             std::mt19937_64& random, int count) {
#ifdef __x86_64__
  ASSERT_OK(native.pipeline().NativeStatus());
#endif
  interpreted.SetNative(false);
  for (int i = 0; i < count; ++i) {
    const Bytes bytes = Damaged(vectors, random, i);
    const uint32_t port = random() % (i % 3 == 0 ? 512 : 4);
    const PacketTrace found = native.RunForAll(bytes, port);
    const PacketTrace expected = interpreted.RunForAll(bytes, port);
    ASSERT_TRUE(found.out == expected.out) << testing::PrintToString(bytes);
    ASSERT_TRUE(
        std::ranges::equal(found.digests, expected.digests, {}, &Digest::fields, &Digest::fields));
  }
  ASSERT_EQ(StateOf(native), StateOf(interpreted));
}

class Example : public testing::TestWithParam<std::string> {};

TEST_P(Example, GivesTheBytesThatBmv2Gave) {
  const auto rig = ExampleRig(GetParam());
  const std::vector<Vector> vectors = VectorsOf(GetParam());
  ASSERT_FALSE(vectors.empty());
  for (const Vector& vector : vectors) {
    // A dry run comes first, so that a register that it changed would show.
    const PacketTrace packet_trace = rig->Observe(vector.in.bytes, true, vector.in.port);
    ASSERT_TRUE(packet_trace.out == vector.out)
        << "case " << &vector - vectors.data() << testing::PrintToString(packet_trace.story);
    ASSERT_TRUE(rig->Run(vector.in.bytes, vector.in.port) == vector.out);
  }
}

TEST_P(Example, SurvivesDamagedPackets) {
  std::mt19937_64 random(Seed());
  SendDamaged(*ExampleRig(GetParam()), VectorsOf(GetParam()), random, 2000);
}

TEST_P(Example, NativeCodeAgreesWithTheInterpreter) {
  std::mt19937_64 random(Seed());
  ExpectNativeCodeToAgree(*ExampleRig(GetParam()), *ExampleRig(GetParam()), VectorsOf(GetParam()),
                          random, 5000);
}

// Replacing a value with another of the same key keeps most files good enough to reach the
// compiler.
TEST_P(Example, SurvivesDamagedFiles) {
  std::mt19937_64 random(Seed());
  const std::string original = ExampleFiles(GetParam()).pipeline;
  const std::vector<Vector> vectors = VectorsOf(GetParam());
  std::vector<std::string> lines;
  for (size_t at = 0; at < original.size(); at += lines.back().size()) {
    lines.push_back(
        original.substr(at, std::min(original.find('\n', at), original.size()) - at + 1));
  }
  const auto key = [](const std::string& line) {
    const size_t first = std::min(line.find_first_not_of(' '), line.size());
    const std::string name =
        line.substr(first, line.find(':') == std::string::npos ? 1 : line.find(':') - first);
    return name +
           (line.size() < 2 || isalnum(line[line.size() - 2]) != 0 ? ' ' : line[line.size() - 2]);
  };
  int compiled = 0;
  for (int round = 0; round < 100; ++round) {
    std::vector<std::string> damaged = lines;
    for (int change = 0; change <= round % 8; ++change) {
      std::string& line = damaged[random() % lines.size()];
      size_t other = random() % lines.size();
      while (key(lines[other]) != key(line)) other = (other + 1) % lines.size();
      line = lines[other];
    }
    std::string text;
    for (const std::string& line : damaged) text += line;
    const auto rig = Rig::Make({.pipeline = text});
    if (!rig.ok()) continue;
    ++compiled;
    SendDamaged(**rig, vectors, random, 10);
  }
  EXPECT_GT(compiled, 0);
}

INSTANTIATE_TEST_SUITE_P(All, Example,
                         testing::Values("arithmetic", "hashes", "linking", "parsing", "profile",
                                         "replication", "router", "selector", "tables"),
                         [](const auto& example) { return example.param; });

// An observed packet looks each row up afresh.
TEST(ProfileCache, FollowsEachChangeAndShowsNoneDuringAHold) {
  std::mt19937_64 random(Seed());
  const std::vector<Vector> vectors = VectorsOf("router");
  const std::string lists[] = {"1", "2, 3", "3, 1, 2", "{'id': 1, 'weight': 20}, 3"};
  for (const int layout : {1, 2, 3}) {
    const auto rig = ExampleRig("router", fmt::format("profiles.ecmp.layout = {}", layout));
    rig->Update(EcmpGroup("insert", 2, "1, 2"));
    const auto expect_fresh_results = [&] {
      for (const Vector& vector : vectors)
        ASSERT_TRUE(rig->Run(vector.in.bytes) == rig->Observe(vector.in.bytes, true).out);
    };
    for (int round = 0; round < 40; ++round) {
      const std::string updates[] = {
          EcmpGroup("modify", random() % 2 + 1, lists[random() % std::size(lists)]),
          EcmpMember("modify", random() % 3 + 1, random() % 3 + 1),
          Route("modify", "10.0.0.0/8", fmt::format("'group': {}", random() % 2 + 1))};
      if (round % 2 == 0) rig->tables().Hold();
      rig->Update(updates[random() % std::size(updates)]);
      ASSERT_NO_FATAL_FAILURE(expect_fresh_results());
      rig->tables().Release();
      ASSERT_NO_FATAL_FAILURE(expect_fresh_results());
    }
  }
}

TEST(Story, NamesTheEntryTheMemberAndTheCauseOfADrop) {
  const auto rig = ExampleRig("router");
  const Bytes packet = VectorsOf("router")[0].in.bytes;
  const PacketTrace packet_trace = rig->Observe(packet, true);
  EXPECT_THAT(packet_trace.story, Contains("The parser extracts header ipv4."));
  EXPECT_THAT(packet_trace.story,
              Contains(HasSubstr("(dst=10.2.92.1) and hits the entry (dst=10.0.0.0/8)")));
  EXPECT_THAT(packet_trace.story, Contains(HasSubstr("modulo 3 picks slot 2")));
  EXPECT_THAT(packet_trace.story, Contains(HasSubstr("member 3 of ecmp")));
  EXPECT_EQ(packet_trace.story.back(), "The packet leaves on port 3, with 54 bytes.");
  ASSERT_EQ(packet_trace.steps.size(), 3);
  EXPECT_EQ(packet_trace.steps[1].lookups.size(), 4);

  rig->Update("{'op':'insert','entry':{'table':'acl','match':{},'priority':99,'action':'drop'}}");
  EXPECT_THAT(rig->Observe(packet, true).story.back(),
              HasSubstr("action drop of table acl marked it"));
  EXPECT_THAT(rig->Observe(packet.substr(0, 20), true).story,
              Contains(HasSubstr("PacketTooShort")));
}

TEST(Corpus, NativeCodeAgreesWithTheInterpreter) {
  std::mt19937_64 random(Seed());
  const std::vector<Vector> vectors = VectorsOf("router");
  for (const auto& [path, pipeline, p4info] : AllPipelines()) {
    SCOPED_TRACE(path);
    const auto native = Must(Rig::Make({p4info, pipeline}));
    // No two runs agree on times and on random numbers.
    if (native->pipeline().reads_time() || pipeline.find("rng_uniform") != std::string::npos)
      continue;
    ExpectNativeCodeToAgree(*native, *Must(Rig::Make({p4info, pipeline})), vectors, random, 1000);
  }
}

TEST(Corpus, EveryPipelineRunsWithAndWithoutItsP4Info) {
  std::mt19937_64 random(Seed());
  const std::vector<Vector> vectors = VectorsOf("router");
  for (const auto& [path, pipeline, p4info] : AllPipelines()) {
    for (const ProgramFiles& given : {ProgramFiles{p4info, pipeline}, ProgramFiles{"", pipeline}}) {
      const auto rig = Rig::Make(given);
      EXPECT_OK(rig) << path;
      if (rig.ok()) SendDamaged(**rig, vectors, random, 300);
    }
  }
}

}  // namespace
}  // namespace interlock::test
