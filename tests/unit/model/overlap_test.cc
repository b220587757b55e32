// A TCAM in the order of overlaps. tests/simulation judges its plans by packets, with hit indexes.

#include <algorithm>
#include <deque>
#include <random>

#include "model/base/limits.h"
#include "model/intent/overlap_index.h"
#include "model/loader/loader.h"
#include "model/placement/place_rows.h"
#include "tests/lib/fixture/indexed_program.h"
#include "tests/unit/model/planning.h"

namespace interlock::test {
namespace {

// A row of one ternary byte, with no code of the planner's. Priority 0 stands for a free address.
struct ByteRule {
  uint8_t value = 0;
  uint8_t mask = 0;
  int32_t priority = 0;
  bool immovable = false;

  auto operator<=>(const ByteRule&) const = default;

  bool MustPrecede(const ByteRule& other) const {
    return other.priority != 0 && priority > other.priority &&
           ((value ^ other.value) & mask & other.mask) == 0;
  }
  RowRef Ref() const { return {NumberBytes(value << 8 | mask, 2) + NumberBytes(priority, 4)}; }
};

using ByteRules = std::vector<ByteRule>;  // By address.

bool MayStand(const ByteRules& rules, const ByteRule& rule, size_t address) {
  for (size_t i = 0; i < rules.size(); ++i) {
    if (i < address ? rule.MustPrecede(rules[i]) : rules[i].MustPrecede(rule)) return false;
  }
  return rules[address].priority == 0;
}

// Tries every series of moves, of any rows and in any direction, the shortest first.
std::optional<size_t> FewestMovesFor(const ByteRules& start, const ByteRule& rule) {
  std::set<ByteRules> seen = {start};
  for (std::deque<std::pair<ByteRules, size_t>> queue = {{start, 0}}; !queue.empty();
       queue.pop_front()) {
    const auto& [rules, moves] = queue.front();
    for (size_t to = 0; to < rules.size(); ++to) {
      if (rules[to].priority != 0) continue;
      if (MayStand(rules, rule, to)) return moves;
      for (size_t from = 0; from < rules.size(); ++from) {
        if (rules[from].priority == 0 || rules[from].immovable || !MayStand(rules, rules[from], to))
          continue;
        ByteRules next = rules;
        std::swap(next[from], next[to]);
        if (seen.insert(next).second) queue.emplace_back(std::move(next), moves + 1);
      }
    }
  }
  return std::nullopt;
}

// Whether a row that must follow the rule stands before one that must precede it.
bool BoundsCross(const ByteRules& rules, const ByteRule& rule) {
  const auto follows = [&](const ByteRule& other) { return rule.MustPrecede(other); };
  return std::any_of(std::ranges::find_if(rules, follows), rules.end(),
                     [&](const ByteRule& other) { return other.MustPrecede(rule); });
}

ProgramFiles OneTableProgram(std::string_view fields, size_t size, std::string_view types = "") {
  return {.p4info = fmt::format("actions {{ preamble {{ id: 16777217 name: 'a' }} }} tables {{ "
                                "preamble {{ id: 33554433 name: 't' }} {} action_refs {{ id: "
                                "16777217 }} size: {} }} {}",
                                fields, size, types),
          .target = "[tables.t]\nmemory = 'tcam'\norder = 'overlap'"};
}

class OverlapOrder : public Planning {
 protected:
  static constexpr DeviceTableIndex kTable{0};

  void Begin(size_t size) {
    Start(Must(LoadProgram(OneTableProgram(
        "match_fields { id: 1 name: 'x' bitwidth: 8 match_type: TERNARY }", size))));
  }

  // It tests each of so many bits with a chance of a half. No two have the same key.
  ByteRule Draw(const ByteRules& others, int bits, int priorities) {
    for (;;) {
      const auto mask = static_cast<uint8_t>(random_() % (1 << bits));
      const ByteRule rule{static_cast<uint8_t>(random_() & mask), mask,
                          static_cast<int32_t>(1 + random_() % priorities)};
      if (std::ranges::count(others, rule) == 0) return rule;
    }
  }

  // Rows that are sorted, and then stirred by random moves.
  ByteRules DrawTable(size_t size, size_t free, int bits, int priorities) {
    ByteRules rules(free);
    while (rules.size() < size) rules.push_back(Draw(rules, bits, priorities));
    std::ranges::sort(rules, std::greater<>(), &ByteRule::priority);
    for (size_t i = 0; i < 8 * size * size; ++i) {
      const size_t from = random_() % size;
      const size_t to = random_() % size;
      if (rules[to].priority == 0 && MayStand(rules, rules[from], to))
        std::swap(rules[from], rules[to]);
    }
    return rules;
  }

  State StateOf(const ByteRules& rules) const {
    Edit edit(state_, 0);
    for (size_t i = 0; i < rules.size(); ++i) {
      if (rules[i].priority != 0)
        edit.Put(AddressRecordId(edit.program()[kTable], i), rules[i].Ref().Encode());
    }
    return edit.after();
  }

  // Places new rules, and makes the moves and inserts in `rules`, each of which must keep the
  // order.
  StatusOr<size_t> Place(ByteRules& rules, const ByteRules& arriving) {
    Edit edit(StateOf(rules), 0);
    std::vector<Move> moves;
    AddressAllocator allocator(edit, kTable, moves);
    std::set<RowRef> immovable;
    for (const ByteRule& rule : rules) {
      if (rule.immovable) immovable.insert(rule.Ref());
    }
    allocator.SetImmovable([&](const RowRef& row) { return immovable.contains(row); });
    std::vector<RowRef> row_refs;
    for (const ByteRule& rule : arriving) row_refs.push_back(rule.Ref());
    IL_RETURN_IF_ERROR(PlaceInMemory(allocator, row_refs, false));
    for (const Move& move : moves) {
      const ByteRule& rule = rules[move.from];
      EXPECT_TRUE(rule.Ref() == move.row_ref && !rule.immovable && MayStand(rules, rule, move.to));
      std::swap(rules[move.from], rules[move.to]);
    }
    for (const ByteRule& rule : arriving) {
      const Address address =
          edit.after().occupancy().AddressesOf(allocator.table(), rule.Ref().key).at(0);
      EXPECT_TRUE(MayStand(rules, rule, address));
      rules[address] = rule;
    }
    return moves.size();
  }

  std::mt19937_64 random_{Seed()};
};

TEST_F(OverlapOrder, TakesAChainAsShortAsBruteForceFinds) {
  constexpr size_t kSize = 8;
  Begin(kSize);
  std::map<size_t, int> lengths;
  int refused = 0;
  for (int round = 0; round < 4000 && !HasFailure(); ++round) {
    const int bits = 1 + round % 4;
    const int priorities = round % 5 == 0 ? 4 : 100;
    ByteRules rules = DrawTable(kSize, 1 + round % 7 / 6, bits, priorities);
    const ByteRule rule = Draw(rules, bits, priorities);
    if (BoundsCross(rules, rule)) continue;
    for (ByteRule& old : rules) old.immovable = round % 3 == 0 && random_() % 3 == 0;
    const std::optional<size_t> fewest = FewestMovesFor(rules, rule);
    const StatusOr<size_t> moves = Place(rules, {rule});
    ASSERT_EQ(moves.ok() ? std::optional(*moves) : std::nullopt, fewest) << "round " << round;
    ++(fewest ? lengths[*fewest] : refused);
  }
  for (size_t length = 0; length <= 5; ++length) EXPECT_GT(lengths[length], 0) << length;
  EXPECT_GT(refused, 0);
}

// No single chain can do that, and the moves are not always the fewest.
TEST_F(OverlapOrder, ReordersRowsBetweenWhichANewOneMustStand) {
  constexpr size_t kSize = 7;
  Begin(kSize);
  size_t moves = 0;
  size_t fewest = 0;
  for (int round = 0; round < 300 && !HasFailure();) {
    ByteRules rules = DrawTable(kSize, 1 + round % 2, 4, 100);
    const ByteRule rule = Draw(rules, 2, 100);
    if (!BoundsCross(rules, rule)) continue;
    fewest += FewestMovesFor(rules, rule).value();
    moves += Must(Place(rules, {rule}));
    ++round;
  }
  fmt::print("{} moves, where {} are the fewest\n", moves, fewest);
  EXPECT_LT(moves, fewest * 1.4);
}

TEST_F(OverlapOrder, FillsTheLastAddressWithABatch) {
  constexpr size_t kSize = 32;
  Begin(kSize);
  for (int round = 0; round < 200 && !HasFailure(); ++round) {
    const int bits = 2 + round % 7;
    const size_t free = 1 + random_() % kSize;
    ByteRules rules = DrawTable(kSize, free, bits, 30);
    ByteRules all = rules;
    while (all.size() < kSize + free) all.push_back(Draw(all, bits, 30));
    for (ByteRule& old : rules) old.immovable = round % 4 == 0 && random_() % 8 == 0;
    const Status status = Place(rules, {all.begin() + kSize, all.end()}).status();
    EXPECT_TRUE(status.ok() || round % 4 == 0) << status;
  }
}

// Only one row can give way, and the search tries it last.
TEST_F(OverlapOrder, FindsAChainPastTheRowsThatItTriesFirst) {
  const size_t size = 5 * limits::kOverlapSearchRows;
  Begin(size);
  ByteRules rules(size);
  for (size_t i = 0; i < size; ++i) rules[i] = {1, 3, static_cast<int32_t>(10 + size - i), true};
  rules[size / 2 + 3] = {3, 3, 1};
  rules[size - 2] = {0, 1, 1, true};
  rules[size - 1] = {};
  EXPECT_EQ(Must(Place(rules, {{0, 1, 2}})), 1);
}

// One chain after the other would take 40,000 moves.
TEST_F(OverlapOrder, SpreadsTheRowsForABatchThatAllOverlap) {
  Begin(400);
  ByteRules rules(400);
  ByteRules arriving;
  for (int32_t i = 0; i < 200; ++i) {
    rules[i] = {0, 0, 200 - i};
    arriving.push_back({0, 0, 201 + i});
  }
  EXPECT_LE(Must(Place(rules, arriving)), 600);
}

TEST_F(OverlapOrder, MovesAFirstRowOutOfTheWayOfALoad) {
  Begin(400);
  ByteRules rules(400);
  rules[200] = {0, 0, 1};
  ByteRules arriving;
  for (int32_t i = 0; i < 199; ++i) arriving.push_back({0, 0, 2 + i});
  EXPECT_EQ(Must(Place(rules, arriving)), 1);
  for (size_t i = 0; i < rules.size(); ++i) EXPECT_EQ(rules[i].priority != 0, i % 2 == 1) << i;
}

TEST_F(OverlapOrder, PutsALowestRowThatMatchesAllAtTheEnd) {
  Begin(16);
  for (const int32_t earlier : {0, 5}) {
    ByteRules rules(16);
    rules[3] = {1, 1, earlier};
    EXPECT_EQ(Must(Place(rules, {{0, 0, 1}})), 0);
    EXPECT_EQ(rules.back().priority, 1);
  }
}

// Two sets of rows, each of which all overlap, must change places through one free address.
TEST_F(OverlapOrder, RefusesMovesPastTheLimit) {
  const auto swap = [&](int32_t half) {
    Begin(2 * half + 1);
    ByteRules rules(2 * half + 1);
    for (int32_t i = 0; i < half; ++i) {
      rules[i] = {0, 1, half - i};
      rules[half + i] = {1, 1, 3 * half - i};
    }
    return Place(rules, {{0, 0, half + 1}});
  };
  EXPECT_OK(swap(50));
  EXPECT_ERROR(swap(200), kResourceExhausted, "needs more than 16785 moves");
}

// With room, they do so in one pass. One chain after the other would take about 15,000 moves.
TEST_F(OverlapOrder, SpreadsTheRowsForOneThatPartsTwoSets) {
  constexpr int32_t kEach = 300;
  Begin(4 * kEach);
  ByteRules rules(4 * kEach);
  for (int32_t i = 0; i < kEach; ++i) {
    rules[4 * i] = {0, 1, kEach - i};
    rules[4 * i + 2] = {1, 1, 3 * kEach - i};
  }
  EXPECT_LE(Must(Place(rules, {{0, 0, kEach + 1}})), 6 * kEach);
}

TEST_F(OverlapOrder, HasAnIndexThatAgreesWithAScanInEveryCopy) {
  constexpr int64_t kSize = 640;
  Begin(kSize);
  const DeviceTable& table = (*state_.program())[kTable];
  std::vector<std::pair<ByteRules, OverlapIndex>> copies = {
      {ByteRules(kSize), OverlapIndex(table)}};
  const auto pattern = [layout = PatternLayout(table), &table](const ByteRule& rule) {
    return layout.PatternOf(table, rule.Ref());
  };
  for (int step = 0; step < 1000; ++step) {
    auto [rules, index] = copies.back();
    const Address address = random_() % kSize;
    if (rules[address].priority != 0) index.Remove(pattern(rules[address]), address);
    rules[address] = random_() % 3 == 0 ? ByteRule() : Draw({}, 1 + step % 8, 12);
    if (rules[address].priority != 0) index.Add(pattern(rules[address]), address);
    copies.emplace_back(std::move(rules), std::move(index));
  }
  for (const auto& [rules, index] : copies) {
    const ByteRule rule = Draw({}, 8, 12);
    const int64_t from = random_() % kSize;
    for (const Toward way : {Toward::kUp, Toward::kDown}) {
      std::vector<Address> blockers;
      int64_t at = from + Raw(way);
      for (; at >= 0 && at < kSize; at += Raw(way)) {
        if (way == Toward::kUp ? rules[at].MustPrecede(rule) : rule.MustPrecede(rules[at]))
          blockers.push_back(at);
      }
      ASSERT_THAT(index.Blockers(pattern(rule), way, from, at),
                  testing::UnorderedElementsAreArray(blockers));
      ASSERT_EQ(index.NextBlocker(pattern(rule), way, from),
                blockers.empty() ? std::nullopt : std::optional(blockers[0]));
    }
    const auto above = [&](const ByteRule& other) { return other.priority > rule.priority; };
    ASSERT_EQ(index.CountAbove(rule.priority), std::ranges::count_if(rules, above));
  }
}

TEST_F(OverlapOrder, KnowsTheOverlapsOfEveryKindOfField) {
  Start(Must(LoadProgram(OneTableProgram(
      R"(match_fields { id: 1 name: "name" match_type: OPTIONAL type_name { name: "name_t" } }
         match_fields { id: 2 name: "prefix" bitwidth: 70 match_type: LPM }
         match_fields { id: 3 name: "range" bitwidth: 9 match_type: RANGE }
         match_fields { id: 4 name: "exact" bitwidth: 3 match_type: EXACT })",
      8,
      R"(type_info { new_types { key: "name_t" value { translated_type { sdn_string {} } } } })"))));
  const DeviceTable& table = (*state_.program())[kTable];
  const auto words = [&](std::string_view match, uint32_t part = 0) {
    const Transaction parsed = Parse(
        state_.program(), fmt::format("{{'op': 'insert', 'entry': {{'table': 't', 'priority': 1, "
                                      "'action': 'a', 'match': {{{}}}}}}}",
                                      match));
    const Bytes& key = std::get<Entry>(parsed.updates[0].entity).key;
    return PatternLayout(table).PatternOf(table, {key, part}).words;
  };
  const auto overlap = [&](const char* one, const char* other, uint32_t part = 0) {
    return Overlap(words(fmt::format("'exact': 5, {}", one), part),
                   words(fmt::format("'exact': 5, {}", other)));
  };
  EXPECT_FALSE(Overlap(words("'exact': 5"), words("'exact': 4")));
  EXPECT_TRUE(overlap("'name': 'red'", "'name': 'red'"));
  EXPECT_TRUE(overlap("'name': 'red'", "'range': '1->1'"));
  EXPECT_FALSE(overlap("'name': 'red'", "'name': 'blue'"));
  EXPECT_TRUE(overlap("'prefix': '2/69'", "'prefix': '3/70'"));
  EXPECT_FALSE(overlap("'prefix': '2/69'", "'prefix': '1/70'"));
  EXPECT_FALSE(overlap("'range': '1->3'", "'range': '3->3'", 0));
  EXPECT_TRUE(overlap("'range': '1->3'", "'range': '3->3'", 1));
  EXPECT_TRUE(overlap("'range': '1->3'", "'range': '3->3'", RowRef::kHold));
  EXPECT_FALSE(overlap("'range': '1->3'", "'range': '4->4'", RowRef::kHold));
}

std::string RangeInsert(std::string_view range, int priority, std::string_view more = "") {
  return fmt::format(
      "{{'op': 'insert', 'entry': {{'table': 't0', 'match': {{'x': '{}'}}, 'priority': {}, "
      "'action': 'set', 'params': {{'result': 1}}{}}}}}",
      range, priority, more);
}

std::shared_ptr<const Program> RangeProgram(const char* policy, const char* order) {
  return Must(LoadProgram(IndexedProgram({{policy, "tcam", 4, {}, order}})));
}

TEST_F(OverlapOrder, GivesAnAskedAddressUnlessAnOverlapForbidsIt) {
  Start(RangeProgram("pinned", "overlap"));
  Commit(RangeInsert("0->3", 5, ", 'hit_indexes': [1]"));
  EXPECT_ERROR(Try(RangeInsert("2->3", 9, ", 'hit_indexes': [2]")), kFailedPrecondition,
               "with a row that it overlaps");
  Commit(RangeInsert("4->7", 9, ", 'hit_indexes': [2]"));
  EXPECT_ERROR(Try(RangeInsert("0->7", 7)), kFailedPrecondition, "rows never move");
  EXPECT_ERROR(
      PlanProgram(state_, RangeProgram("pinned", "priority")), kFailedPrecondition,
      R"(out of the order of priorities; leave hit_indexes out, or set order = "overlap")");
}

TEST_F(OverlapOrder, CanBeChangedInBothDirections) {
  Start(RangeProgram("", "overlap"));
  for (const int priority : {5, 6, 7, 8})
    Commit(RangeInsert(fmt::format("{0}->{0}", priority), priority));
  const auto sorted = [&] {
    std::vector<Move> none;
    Edit edit(state_, 0);
    const auto rows = AddressAllocator(edit, kTable, none).Survey(0, 4);
    return rows.size() == 4 &&
           std::ranges::is_sorted(rows, std::greater<>(), &std::pair<Address, int32_t>::second);
  };
  EXPECT_FALSE(sorted());
  state_ = Must(PlanProgram(state_, RangeProgram("", "priority"))).state;
  EXPECT_TRUE(sorted());
  EXPECT_EQ(state_.occupancy().OverlapsOf((*state_.program())[kTable]), nullptr);
  state_ = Must(PlanProgram(state_, RangeProgram("", "overlap"))).state;
  EXPECT_EQ(state_.occupancy().OverlapsOf((*state_.program())[kTable])->CountAbove(0), 4);
}

TEST_F(OverlapOrder, IsRefusedWhereItCannotApply) {
  const auto load = [](std::string_view target) {
    return LoadProgram(ExampleFiles("router", target));
  };
  EXPECT_ERROR(load("[tables.acl]\norder = 'overlap'"), kInvalidArgument,
               ":2:9: order belongs to a TCAM, but this table is in keyed memory; remove it, or");
  EXPECT_ERROR(load("[tables.ecmp_member_id_to_action]\nmemory = 'hash'\norder = 'priority'"),
               kInvalidArgument, "in hash memory");
  EXPECT_ERROR(load("[tables.acl]\nmemory = 'tcam'\norder = 'graph'"), kInvalidArgument,
               R"(:3:9: order cannot be "graph"; use one of: priority, overlap)");
  EXPECT_THAT(RangeProgram("explicit", "overlap")->warnings,
              testing::ElementsAre(testing::HasSubstr("order has no effect")));
  const auto of_width = [](int bits) {
    return LoadProgram(OneTableProgram(
        fmt::format("match_fields {{ id: 1 name: 'x' bitwidth: {} match_type: LPM }}", bits), 8));
  };
  EXPECT_OK(of_width(limits::kOverlapKeyBits));
  EXPECT_ERROR(of_width(limits::kOverlapKeyBits + 1), kInvalidArgument, "a key of 2049 bits");
}

}  // namespace
}  // namespace interlock::test
