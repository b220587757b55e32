// Native code beside the interpreter, where the examples do not reach: odd layouts, the cache of
// rows under changes, the limit of branches, and systems that restrict executable memory.

#include <linux/filter.h>
#include <linux/seccomp.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/syscall.h>

#include <random>
#include <set>
#include <thread>

#include "daemon/backend/software/pipeline/code/limits.h"
#include "tests/lib/fixture/example.h"
#include "tests/lib/fixture/router_updates.h"
#include "tests/lib/fixture/state_updates.h"
#include "tests/unit/daemon/backend/software/pipeline/sketch.h"

namespace interlock::test::native {
namespace {

// Returns what leaves, which the interpreter must send too. The program must have no state.
std::vector<Packet> RunBoth(Rig& rig, std::span<const Bytes> packets) {
  rig.SetNative(false);
  const std::vector<Packet> expected = rig.RunBurst(packets);
  rig.SetNative(true);
  std::vector<Packet> found = rig.RunBurst(packets);
  EXPECT_TRUE(found == expected);
  return found;
}

TEST(NativeCode, ExtractsHashesAndEmitsFieldsOfAnyWidth) {
  std::mt19937_64 random(Seed());
  const char* const algorithms[] = {"crc16", "crc32", "crcCCITT", "csum16", "xor16"};
  for (int round = 0; round < 300 && !HasFailure(); ++round) {
    std::string fields = "['sum',32]";
    std::vector<std::string> inputs;
    uint64_t bits = 32;
    for (uint64_t i = random() % 8; i-- > 0;) {
      const uint64_t width = 1 + random() % (random() % 3 == 0 ? 130 : 20);
      fields += fmt::format(",['f{}',{}]", i, width);
      bits += width;
      // The header x is invalid, so its fields are left out of the hash.
      inputs.push_back(FieldOf(fmt::format("f{}", i), random() % 20 == 0 ? "x" : "h"));
    }
    std::ranges::shuffle(inputs, random);
    const auto rig =
        Sketch{
            .fields = fields + fmt::format(",['pad',{}]", 8 - bits % 8),
            .ingress = {Do("modify_field_with_hash_based_offset",
                           {FieldOf("sum"), Hex(0), Operand("calculation", "c"), Hex(1ULL << 32)})},
            .sections =
                fmt::format("'calculations':[{{'name':'c','algo':'{}','input':[{}]}}],",
                            algorithms[round % std::size(algorithms)], fmt::join(inputs, ","))}
            .Build();
    std::vector<Bytes> packets = {Bytes(bits / 8 + 1, '\0'), Bytes(bits / 8 + 1, '\xff')};
    while (packets.size() < 12) {
      for (char& byte : packets.emplace_back(bits / 8 + random() % 3, '\0'))
        byte = static_cast<char>(random());
    }
    SCOPED_TRACE(fields);
    EXPECT_EQ(RunBoth(*rig, packets).size(), packets.size());
  }
}

TEST(NativeCode, DropsALoopAtTheSameBranch) {
  const auto rig =
      Sketch{.fields = "['a',32]",
             .ingress = {Do("_jump_if_zero", {FieldOf("a"), Hex(3)}),
                         Do("subtract_from_field", {FieldOf("a"), Hex(1)}), Do("_jump", {Hex(0)})}}
          .Build();
  std::vector<Bytes> packets;
  for (uint32_t turns = limits::kPacketJumps - 4; turns <= limits::kPacketJumps; ++turns)
    packets.push_back(NumberBytes(turns, 4));
  EXPECT_THAT(RunBoth(*rig, packets).size(),
              testing::AllOf(testing::Gt(0), testing::Lt(packets.size())));
}

// A UDP frame with a right checksum.
Bytes FrameTo(uint32_t dst, uint32_t src) {
  const uint32_t sum =
      0x4500 + 0x4011 + (src >> 16) + (src & 0xffff) + (dst >> 16) + (dst & 0xffff);
  return NumberBytes(0x0800, 14) + NumberBytes(0x45, 1) + Bytes(7, '\0') + NumberBytes(0x4011, 2) +
         NumberBytes(0xffff - sum % 0xffff, 2) + NumberBytes(src, 4) + NumberBytes(dst, 4) +
         Bytes(26, '\1');
}

// A router whose routes nest, and are enough to be looked up a burst at a time.
class ChangingRouter : public testing::TestWithParam<int> {
 protected:
  static constexpr int kMembers = 8;
  static constexpr int kGroups = 10;

  void SetUp() override {
    for (int id = 1; id <= kMembers; ++id)
      rig_->Update(All(NextHop("insert", id, id), EcmpMember("insert", id, id)));
    for (int id = 1; id <= kGroups; ++id) rig_->Update(EcmpGroup("insert", id, Members()));
    while (routes_.size() < 600) ToggleRoute();
  }

  uint32_t Address() { return 0x0a000000 | (random_() & 0x00f3c3c7); }
  int Member() { return 1 + static_cast<int>(random_() % kMembers); }
  std::string Members() {
    return fmt::format("{}", fmt::join(std::set{Member(), Member(), Member(), Member()}, ","));
  }

  void ToggleRoute() {
    const uint32_t length = 12 + random_() % 21;
    const std::string prefix =
        fmt::format("{}/{}", Address() >> (32 - length) << (32 - length), length);
    if (routes_.insert(prefix).second) {
      return rig_->Update(Route("insert", prefix,
                                random_() % 3 == 0
                                    ? fmt::format("'member': {}", Member())
                                    : fmt::format("'group': {}", 1 + random_() % kGroups)));
    }
    routes_.erase(prefix);
    rig_->Update(fmt::format(
        "{{'op': 'delete', 'entry': {{'table': 'routes', 'match': {{'dst': '{}'}}}}}}", prefix));
  }

  // The rule compares a bit that no other does.
  void ToggleRule() {
    const uint64_t bit = 1U << random_() % 4;
    rules_ ^= bit;
    rig_->Update(
        fmt::format("{{'op': '{0}', 'entry': {{'table': 'acl', 'match': {{'src': '{1}&&&{1}'}}, "
                    "'priority': {1}{2}}}}}",
                    (rules_ & bit) != 0 ? "insert" : "delete", bit,
                    (rules_ & bit) != 0 ? ", 'action': 'drop'" : ""));
  }

  void Change() {
    switch (random_() % 5) {
      case 0:
        return ToggleRoute();
      case 1:
        return ToggleRule();
      case 2:
        return rig_->Update(EcmpGroup("modify", 1 + random_() % kGroups, Members()));
      case 3:
        return rig_->Update(EcmpMember("modify", Member(), Member()));
      default:
        return rig_->Update(NextHop("modify", Member(), Member()));
    }
  }

  size_t RunBurst(size_t count) {
    std::vector<Bytes> packets;
    while (packets.size() < count) packets.push_back(FrameTo(Address(), random_()));
    return RunBoth(*rig_, packets).size();
  }

  std::mt19937_64 random_{Seed()};
  std::unique_ptr<Rig> rig_ =
      Must(Rig::Make(ExampleFiles("router", fmt::format("profiles.ecmp.layout = {}", GetParam()))));
  std::set<std::string> routes_;
  uint64_t rules_ = 0;
};

TEST_P(ChangingRouter, CachedRowsFollowEachChangeAndShowNoneDuringAHold) {
  size_t forwarded = 0;
  for (int round = 0; round < 200 && !HasFailure(); ++round) {
    Change();
    if (round % 2 == 0) rig_->tables().Hold();
    Change();
    forwarded += RunBurst(50);
    rig_->tables().Release();
    forwarded += RunBurst(50);
  }
  EXPECT_GT(forwarded, 1000);
}

TEST_P(ChangingRouter, ATableThatMostlyMissesStillFindsItsRows) {
  rig_->Update(
      "{'op': 'insert', 'entry': {'table': 'acl', 'match': {'src': '1&&&0xffffffff'}, 'priority': "
      "9, 'action': 'allow'}}");
  ToggleRule();
  EXPECT_GT(RunBurst(12'000), 1000);
}

TEST_P(ChangingRouter, GroupsPastTheCachesRoomStillPickTheirMembers) {
  // A slot takes two words there.
  static_assert(size_t{kGroups} * 4001 * 16 > limits::kRowCacheMemberBytes);
  for (int id = 1; id <= kGroups; ++id)
    rig_->Update(EcmpGroup("modify", id, "{'id': 1, 'weight': 2001}, {'id': 2, 'weight': 2000}"));
  EXPECT_GT(RunBurst(3000), 1000);
}

INSTANTIATE_TEST_SUITE_P(Layouts, ChangingRouter, testing::Values(1, 2, 3));

// One thread runs native code and the other interprets, so each must honour the other's lock.
TEST(NativeCode, LosesNoCountOfAnEntryThatThreadsShare) {
  constexpr uint64_t kPackets = 100'000;
  const auto rig = Must(Rig::Make(ExampleFiles("state_params")));
  rig->Update(StateEntry("insert", "0/0", "'action': 'a4', 'params': {'r3': 0}"));
  const Bytes frame(60, '\0');
  struct Discard final : pipeline::Outlet {
    void Send(uint32_t /*port*/, BytesView /*packet*/) override {}
    void Notify(Digest /*digest*/) override {}
  };
  const auto send = [&](bool native) {
    const std::unique_ptr<pipeline::Runner> runner = rig->pipeline().MakeRunner();
    runner->surroundings().native = native;
    tables::Reader reader(rig->tables().versions());
    const tables::Version version = reader.Pin();
    Discard outlet;
    for (uint64_t i = 0; i < kPackets; ++i) runner->Run(version, 0, frame, outlet);
  };
  {
    const std::jthread first(send, true);
    const std::jthread second(send, false);
  }
  EXPECT_THAT(rig->Observe(frame, true).story,
              testing::Contains(fmt::format("Table t runs a4(r3={:#x}).", 2 * kPackets)));
}

#ifdef __x86_64__

// Makes a system call of this thread fail if its third argument has all of these bits.
void Forbid(uint32_t call, uint32_t bits) {
  sock_filter steps[] = {BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(seccomp_data, nr)),
                         BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, call, 0, 4),
                         BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(seccomp_data, args[2])),
                         BPF_STMT(BPF_ALU | BPF_AND | BPF_K, bits),
                         BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, bits, 0, 1),
                         BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | EPERM),
                         BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW)};
  const sock_fprog filter = {std::size(steps), steps};
  ASSERT_EQ(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0), 0);
  ASSERT_EQ(prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &filter), 0);
}

// Returns Pipeline::NativeStatus() on a thread that `restrict` has run on. A packet must pass.
Status StatusUnder(const std::function<void()>& restrict) {
  const auto rig = Sketch{.ingress = {Do("assign", {FieldOf("a"), FieldOf("b")})}}.Build();
  std::jthread([&] {
    restrict();
    EXPECT_EQ(rig->Run("ab").at(0).bytes, "bb");
  }).join();
  return rig->pipeline().NativeStatus();
}

TEST(NativeCode, RunsUnderTheRulesOfMemoryDenyWriteExecute) {
  EXPECT_OK(StatusUnder([] {
    Forbid(SYS_mmap, PROT_WRITE | PROT_EXEC);
    Forbid(SYS_mprotect, PROT_EXEC);
  }));
}

TEST(NativeCode, GivesWayToTheInterpreterWithoutExecutableMemory) {
  EXPECT_ERROR(StatusUnder([] { Forbid(SYS_mmap, PROT_EXEC); }), kFailedPrecondition, "mmap");
  EXPECT_ERROR(StatusUnder([] { Forbid(SYS_memfd_create, 0); }), kFailedPrecondition,
               "memfd_create");
}

TEST(NativeCode, GivesWayToTheInterpreterPastItsSize) {
  // Each copy of the header's 30 words takes about 400 bytes.
  Sketch sketch = {.fields = "['a',1920]"};
  sketch.ingress.assign(limits::kNativeCodeBytes / 300,
                        Do("assign_header", {Operand("header", "x"), Operand("header", "h")}));
  const auto rig = sketch.Build();
  EXPECT_EQ(rig->Run(Bytes(240, 'a')).at(0).bytes, Bytes(480, 'a'));
  EXPECT_ERROR(rig->pipeline().NativeStatus(), kResourceExhausted, "bytes of machine code");
}

#endif

}  // namespace
}  // namespace interlock::test::native
