// The traces that packet checks rest on, and the test of which changes could alter them.

#include <random>

#include "daemon/engine/device/limits.h"
#include "daemon/engine/device/state_rows.h"
#include "daemon/engine/engine.h"
#include "store/rocksdb/rocks_journal.h"
#include "tests/lib/fixture/example.h"
#include "tests/lib/fixture/probe_updates.h"
#include "tests/lib/fixture/router_updates.h"
#include "tests/lib/support/support.h"
#include "tests/unit/daemon/engine/observed_backend.h"

namespace interlock::test {
namespace {

// The states are only planned, so the device never has their rows.
class EveryWay : public testing::Test {
 protected:
  void Start(std::string_view example, std::string_view target = "") {
    engine_ = Must(Engine::Open(Must(store::OpenJournal(folder_.path())),
                                std::make_unique<ObservedBackend>(), LoadExample(example, target),
                                {.unix_time_us = [] { return 1; }}));
    state_ = *engine_->state();
  }

  // Returns the changes, or none if the updates are refused.
  std::vector<Change> Try(const std::string& updates) {
    const StatusOr<Planned> planned = PlanTransaction(state_, Parse(state_.program(), updates));
    if (!planned.ok()) return {};
    state_ = planned->state;
    return planned->Changes();
  }

  StatusOr<PacketWays> Ways(const Packet& packet) {
    return dynamic_cast<IntentTracer&>(*engine_->data_plane().hashes).TraceEveryWay(state_, packet);
  }

  static Packet ToAddress(uint32_t address) {
    Bytes header = NumberBytes(0x4500'0014'0000'0000, 8) + NumberBytes(0x40fd'0000'0000'0000, 8) +
                   NumberBytes(address, 4);
    uint64_t sum = 0;
    for (size_t i = 0; i < header.size(); i += 2) sum += ReadNumber(header.substr(i, 2));
    header.replace(10, 2, NumberBytes(0xffff - sum % 0xffff, 2));
    return {0, NumberBytes(0x0800, 14) + header};
  }

  // Whatever the filter lets pass must leave the stories as they are, and it must let much pass.
  void ExpectSoundFilter(const std::vector<Packet>& packets,
                         const std::function<std::string(const std::function<int(int)>&)>& draw) {
    const uint32_t seed = std::random_device()();
    SCOPED_TRACE(fmt::format("seed {}", seed));
    std::mt19937 random(seed);
    const auto below = [&](int end) { return static_cast<int>(random() % end); };
    const auto stories = [](const PacketWays& ways) {
      std::vector<std::vector<std::string>> all;
      all.reserve(ways.traces.size());
      for (const PacketTrace& way : ways.traces) all.push_back(way.story);
      return all;
    };
    std::vector<PacketWays> known;
    known.reserve(packets.size());
    for (const Packet& packet : packets) known.push_back(Must(Ways(packet)));
    int passed = 0;
    int altered = 0;
    for (int round = 0; round < 300; ++round) {
      const std::string updates = draw(below);
      const std::vector<Change> changes = Try(updates);
      for (size_t i = 0; i < packets.size() && !changes.empty(); ++i) {
        const bool could = std::ranges::any_of(changes, [&](const Change& change) {
          return ChangeFilter(*state_.program(), change).CouldAlter(known[i].reads);
        });
        PacketWays now = Must(Ways(packets[i]));
        const bool differs = stories(now) != stories(known[i]);
        ASSERT_TRUE(could || !differs) << updates;
        altered += differs ? 1 : 0;
        passed += could ? 0 : 1;
        if (could) known[i] = std::move(now);
      }
    }
    EXPECT_GT(altered, 0);
    EXPECT_GT(passed, altered / 4);
  }

  TempFolder folder_;
  std::unique_ptr<Engine> engine_;
  State state_;
};

TEST_F(EveryWay, HasOneTraceForEachMemberWhateverThePortsDo) {
  Start("router", "profiles.ecmp.slots = 'resilient'");
  for (const int n : {1, 2, 3}) Try(All(NextHop("insert", n, n), EcmpMember("insert", 10 + n, n)));
  Try(All(EcmpGroup("insert", 1, "11, {'id': 12, 'weight': 5}, {'id': 13, 'watch_port': 3}"),
          Route("insert", "10.0.0.0/8", "'group': 1")));
  ASSERT_OK(engine_->data_plane().ports->SetPort(3, false));
  std::vector<uint32_t> ports;
  for (const PacketTrace& way : Must(Ways(ToAddress(0x0a000001))).traces)
    ports.push_back(way.out.at(0).port);
  EXPECT_THAT(ports, testing::UnorderedElementsAre(1, 2, 3));
  EXPECT_EQ(Must(Ways(ToAddress(0x0b000001))).traces.size(), 1);
}

TEST_F(EveryWay, IsRefusedPastItsLimit) {
  Start("router", "profiles.ecmp = { slot_rows = 10000 }");
  std::string updates = NextHop("insert", 1);
  std::string members = "1";
  for (size_t id = 1; id <= limits::kPacketWays + 1; ++id) {
    updates += "," + EcmpMember("insert", id, 1);
    if (id > 1) members += fmt::format(",{}", id);
  }
  ASSERT_FALSE(
      Try(All(updates, EcmpGroup("insert", 1, members), Route("insert", "0/0", "'group': 1")))
          .empty());
  EXPECT_ERROR(Ways(ToAddress(1)), kResourceExhausted, "4096 combinations");
}

TEST(WayCounter, WalksNestedSelectorsAndRepeatsAPickForTheSameHash) {
  WayCounter counter;
  std::vector<std::string> ways;
  do {
    const size_t outer = counter.Pick("outer", 7, 2);
    EXPECT_EQ(counter.Pick("outer", 7, 2), outer);
    ways.push_back(fmt::format("{}{}", outer, counter.Pick("inner", outer, outer == 0 ? 3 : 1)));
  } while (counter.Next());
  EXPECT_THAT(ways, testing::ElementsAre("00", "01", "02", "10"));
}

TEST_F(EveryWay, NoChangeOfARouterAltersATraceUnnoticed) {
  Start("router", "tables.acl.memory = 'tcam'");
  ExpectSoundFilter({ToAddress(0x0a000001), ToAddress(0x0a800001)}, [](const auto& below) {
    const char* op = below(4) == 0 ? "delete" : "upsert";
    const int length = 8 + below(4);
    const std::string prefix =
        fmt::format("{}/{}", (0x0a0U + below(16)) >> (12 - length) << (32 - length), length);
    const std::string choices[] = {
        NextHop(op, 1 + below(3), 1 + below(3)), EcmpMember(op, 1 + below(3), 1 + below(3)),
        EcmpGroup(op, 1 + below(2), below(2) == 0 ? "1, 2" : "3"),
        Route(op, prefix,
              fmt::format("'{}': {}", below(2) == 0 ? "group" : "member", 1 + below(2))),
        fmt::format("{{'op': '{}', 'entry': {{'table': 'acl', 'match': {{'dst_port': '{}->9'}}, "
                    "'priority': 1, 'action': 'allow'}}}}",
                    op, below(3))};
    return choices[below(std::ssize(choices))];
  });
}

TEST_F(EveryWay, NoMoveOfAHitIndexAltersATraceUnnoticed) {
  Start("hit_index", "tables.t1 = { size = 12, hit_index = 'follow' }");
  const auto probe = [](uint32_t key) { return Packet{0, NumberBytes(key, 18) + Bytes(12, '\0')}; };
  ExpectSoundFilter({probe(3), probe(8)}, [](const auto& below) {
    const char* op = below(3) == 0 ? "delete" : "upsert";
    return below(2) == 0 ? Rule(op, 1 + below(12)) : Dependent(op, 1 + below(12), below(9));
  });
}

}  // namespace
}  // namespace interlock::test
