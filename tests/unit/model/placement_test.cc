#include <algorithm>
#include <random>

#include "model/plan/rows/addressing.h"
#include "model/program/memory.h"
#include "model/program/spelling.h"
#include "tests/lib/fixture/router_updates.h"
#include "tests/unit/model/planning.h"

namespace interlock::test {
namespace {

// The router's access list in a TCAM. A rule is its priority, and a tag that tells equal ones
// apart.
class Tcam : public Planning {
 protected:
  using Rule = std::pair<int32_t, uint32_t>;
  using Rules = std::vector<Rule>;

  void Begin(int size) {
    Start(LoadExample("router", fmt::format("[tables.acl]\nmemory = 'tcam'\nsize = {}", size)));
  }

  static Rules Numbered(int first, int last) {
    Rules rules;
    for (int priority = first; priority <= last; ++priority) rules.emplace_back(priority, 0);
    return rules;
  }

  // Returns the moves.
  size_t Change(Op op, const Rules& rules) {
    const Table& table = state_.program()->tables[0];
    Transaction transaction;
    for (const auto& [priority, tag] : rules) {
      const Match match{{{false, NumberBytes(tag, 4), AllOnes(table.key[0])}, {}, {}, {}},
                        priority};
      transaction.updates.push_back(
          {op, Entry{TableIndex{0}, Must(PackKey(table, match)), table.initial_default}});
    }
    last_ = Must(PlanTransaction(state_, transaction));
    state_ = last_.state;
    return last_.plan.moves();
  }

  // The priority at each address, 0 where it is free. They must fall.
  std::vector<int32_t> Priorities() const {
    const DeviceTable& table = state_.program()->device_tables[0];
    std::vector<int32_t> priorities(table.size);
    const SharedMap rows = DeviceImage({state_, {}})[0];
    int32_t previous = INT32_MAX;
    for (auto it = rows.Seek(Bytes(1, '\0')); it.valid(); it.Next()) {
      Write row;
      row.SetPlace(table, it.key());
      const int32_t priority = Precedence(table, row.key);
      EXPECT_GE(std::exchange(previous, priority), priority);
      priorities.at(*row.address) = priority;
    }
    return priorities;
  }

  // Deletes a rule and inserts another, again and again. Returns each insert's moves.
  std::vector<size_t> Churn(Rules rules, int steps, int32_t priorities) {
    for (size_t i = 0; i < rules.size(); ++i) rules[i] = {1 + random_() % priorities, i};
    Change(Op::kInsert, rules);
    std::vector<size_t> moves;
    for (int step = 0; step < steps; ++step) {
      Rule& rule = rules[random_() % rules.size()];
      Change(Op::kDelete, {rule});
      rule.first = 1 + random_() % priorities;
      moves.push_back(Change(Op::kInsert, {rule}));
    }
    Priorities();
    return moves;
  }

  std::mt19937_64 random_{Seed()};
};

TEST_F(Tcam, RefillsWithTheFewestMovesInBatches) {
  Begin(16384);
  EXPECT_EQ(Change(Op::kInsert, Numbered(1, 16384)), 0);
  EXPECT_EQ(Change(Op::kDelete, Numbered(1, 8192)), 0);
  EXPECT_EQ(Change(Op::kInsert, Numbered(16385, 24576)), 8192);
  EXPECT_EQ(Priorities().front(), 24576);
  EXPECT_EQ(Priorities().back(), 8193);
}

TEST_F(Tcam, RefillsWithFewMovesOneByOne) {
  Begin(16384);
  size_t moves = 0;
  for (const Rule& rule : Numbered(1, 16384)) moves += Change(Op::kInsert, {rule});
  for (const Rule& rule : Numbered(1, 8192)) moves += Change(Op::kDelete, {rule});
  for (const Rule& rule : Numbered(16385, 24576)) moves += Change(Op::kInsert, {rule});
  EXPECT_LE(moves, 24576);
  EXPECT_EQ(Priorities().front(), 24576);
  EXPECT_EQ(Priorities().back(), 8193);
}

// Tries every set of addresses for the rows, which then stand in falling order.
size_t FewestMoves(const std::vector<int32_t>& before, std::vector<int32_t> after) {
  std::sort(after.rbegin(), after.rend());
  const size_t old_rows = before.size() - std::count(before.begin(), before.end(), 0);
  size_t most_kept = 0;
  for (unsigned taken = 0; taken < 1U << before.size(); ++taken) {
    if (static_cast<size_t>(std::popcount(taken)) != after.size()) continue;
    size_t kept = 0;
    for (size_t address = 0, row = 0; address < before.size(); ++address) {
      if ((taken >> address & 1) != 0 && after[row++] == before[address]) ++kept;
    }
    most_kept = std::max(most_kept, kept);
  }
  return old_rows - most_kept;
}

TEST_F(Tcam, MovesAsFewRowsAsBruteForce) {
  constexpr size_t kSize = 11;
  Begin(kSize);
  Rules rules;
  size_t moved = 0;
  for (uint32_t step = 0, tag = 0; step < 6000; ++step) {
    std::shuffle(rules.begin(), rules.end(), random_);
    const size_t kept = std::min(kSize - 1, rules.size() - random_() % (rules.size() / 2 + 1));
    Change(Op::kDelete, Rules(rules.begin() + kept, rules.end()));
    rules.resize(kept);
    const std::vector<int32_t> before = Priorities();
    Rules batch(1 + random_() % (kSize - kept));
    for (Rule& rule : batch) rule = {1 + random_() % (step / 500 % 2 == 0 ? 4 : 40), ++tag};
    rules.insert(rules.end(), batch.begin(), batch.end());
    std::vector<int32_t> after;
    for (const Rule& rule : rules) after.push_back(rule.first);
    const size_t moves = Change(Op::kInsert, batch);
    ASSERT_EQ(moves, FewestMoves(before, after))
        << testing::PrintToString(before) << testing::PrintToString(batch);
    moved += moves;
  }
  EXPECT_GT(moved, 1000);
}

TEST_F(Tcam, TakesAtMostOneMoveForEachPriority) {
  for (const int priorities : {3, 40}) {
    Begin(4096);
    EXPECT_THAT(Churn(Rules(4090), 3000, priorities), testing::Each(testing::Lt(priorities)));
  }
}

TEST_F(Tcam, SplitsRangesIntoTheFewestPrefixes) {
  Begin(64);
  const auto rule = [](std::string_view op, std::string_view range) {
    return fmt::format(
        "{{'op': '{}', 'entry': {{'table': 'acl', 'priority': 1, 'action': 'drop', 'match': "
        "{{'dst_port': '{}'}}}}}}",
        op, range);
  };
  EXPECT_EQ(Commit(rule("insert", "0->5")), R"(
insert acl (dst_port=0&&&65532, priority 1) drop()
insert acl (dst_port=4&&&65534, priority 1) drop()
)");
  Commit(All(rule("insert", "1->65534"), rule("insert", "2->65533")));
  EXPECT_EQ(last_.plan.writes(), 30 + 28);
  EXPECT_ERROR(Try(rule("insert", "1->1023")), kResourceExhausted,
               "needs 10 more rows, and 4 of its 64 are free");
  Commit(rule("delete", "1->65534"));
  EXPECT_EQ(state_.RowsUsed(DeviceTableIndex{0}), 30);
}

DeviceTable RangeTable(int fields, int bits) {
  DeviceTable table{.memory = {MemoryKind::kTcam}};
  table.key.assign(fields, {{.name = "f", .bits = bits}, MatchKind::kRange});
  table.prioritised = true;
  ThrowIfError(FitToMemory(table));
  return table;
}

TEST(Ranges, CoverExactlyTheirKeysAtEightBits) {
  const DeviceTable table = RangeTable(1, 8);
  for (int low = 0; low < 256; ++low) {
    for (int high = low; high < 256; ++high) {
      const Bytes key = NumberBytes(low << 8 | high, 2) + NumberBytes(1, 4);
      const std::vector<Bytes> rows = RowKeys(table, key);
      ASSERT_EQ(rows.size(), RowCount(table, key));
      ASSERT_LE(rows.size(), 14);
      std::array<uint8_t, 256> hits{};
      for (const Bytes& row : rows) {
        const auto value = static_cast<uint8_t>(row[0]);
        const auto mask = static_cast<uint8_t>(row[1]);
        uint8_t* hit = hits.data();
        for (int probe = 0; probe < 256; ++probe) hit[probe] += (probe & mask) == value ? 1 : 0;
      }
      std::array<uint8_t, 256> wanted{};
      std::fill(wanted.begin() + low, wanted.begin() + high + 1, 1);
      ASSERT_TRUE(hits == wanted) << low << "->" << high;
    }
  }
}

TEST(Ranges, AreCountedBeforeTheyAreBuilt) {
  const Bytes range = NumberBytes(1, 2) + NumberBytes(65534, 2);
  EXPECT_EQ(RowKeys(RangeTable(2, 16), range + range + NumberBytes(1, 4)).size(), 900);
  Bytes key;
  for (int i = 0; i < 20; ++i) key += range;
  EXPECT_EQ(RowCount(RangeTable(20, 16), key + NumberBytes(1, 4)), UINT32_MAX);
  EXPECT_EQ(RangeTable(1, 128).expanded.size(), 1);
  EXPECT_ANY_THROW(RangeTable(1, 129));
}

TEST_F(Planning, FillsHashMemoriesBeforeItRefuses) {
  constexpr int kSize = 8192;
  std::mt19937_64 random(Seed());
  for (const auto& [ways, bucket] : {std::pair(4, 1), {2, 4}}) {
    Start(LoadExample(
        "router",
        fmt::format("[tables.nexthops]\nmemory = 'hash'\nsize = {}\nways = {}\nbucket = {}", kSize,
                    ways, bucket)));
    int rows = 0;
    for (uint16_t id = random();; ++id, ++rows) {
      auto planned = Try(NextHop("insert", id));
      if (!planned.ok()) {
        EXPECT_ERROR(planned, kResourceExhausted, "no chain of moves");
        break;
      }
      state_ = std::move(planned->state);
    }
    EXPECT_GT(rows, kSize * 0.96);
  }
}

TEST_F(Planning, PutsADirectRowAtItsKey) {
  Start(LoadExample("router",
                    "[tables]\nnexthops = { memory = 'direct', size = 8 "
                    "}\necmp_member_id_to_action = { memory = 'direct', size = 4 }"));
  Commit(All(NextHop("insert", 7), EcmpMember("insert", 900, 7)));
  EXPECT_EQ(last_.plan.stages[0][0][0].address, 7);
  EXPECT_EQ(last_.plan.stages[1][0][0].address, 4);
  EXPECT_ERROR(Try(NextHop("insert", 8)), kOutOfRange, "direct memory of 8 rows");
  EXPECT_THROW(LoadExample("router", "[tables.routes]\nmemory = 'hash'"), std::runtime_error);
}

TEST_F(Planning, PlacesAProgramsOwnEntries) {
  Start(LoadExample("tables", "[tables.fixed]\nmemory = 'tcam'\nsize = 64"));
  EXPECT_EQ(DeviceImage({state_, {}})[0].size() - 1, state_.RowsUsed(DeviceTableIndex{0}));
  EXPECT_GT(state_.RowsUsed(DeviceTableIndex{0}), 4);
}

}  // namespace
}  // namespace interlock::test
