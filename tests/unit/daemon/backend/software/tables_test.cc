// The tables as a packet thread uses them.
#include <atomic>
#include <random>
#include <set>
#include <thread>

#include "daemon/backend/software/tables/table_set.h"
#include "tests/lib/support/support.h"
#include "tests/unit/daemon/backend/software/sample_programs.h"

namespace interlock::tables {
namespace {

using enum MatchKind;
using test::kFirstTable;
using test::Must;
using test::NumberField;

TEST(StringNumbers, NumbersKeepTheirValueAndOthersComeFromTheTop) {
  StringNumbers numbers;
  const auto number = [&](int bits, const char* text) {
    const Field field = test::StringField(kExact, bits);
    test::ThrowIfError(numbers.Acquire(field, text));
    return numbers.Find(field, text);
  };
  EXPECT_EQ(number(8, ""), 0);
  EXPECT_EQ(number(8, "255"), 255);
  EXPECT_EQ(number(8, "red"), 254);
  EXPECT_EQ(number(8, "256"), 253);
  EXPECT_EQ(number(8, "07"), 252);
  EXPECT_EQ(number(8, "254"), 251);
  EXPECT_EQ(number(8, "0"), 250);
  EXPECT_EQ(number(9, "256"), 256);
  EXPECT_EQ(number(0, "4294967296"), uint64_t{1} << 32);
  EXPECT_NE(number(0, "18446744073709551615"), StringNumbers::kUnknown);
}

TEST(StringNumbers, ANumberIsFreeAfterItsLastUse) {
  StringNumbers numbers;
  const Field field = test::StringField(kExact, 1);
  ASSERT_OK(numbers.Acquire(field, "red"));
  ASSERT_OK(numbers.Acquire(field, "red"));
  EXPECT_TRUE(numbers.Release(field, "red"));
  EXPECT_ERROR(numbers.Acquire(field, "blue"), kResourceExhausted, "1 bits");
  EXPECT_TRUE(numbers.Release(field, "red"));
  EXPECT_EQ(numbers.Find(field, "red"), StringNumbers::kUnknown);
  EXPECT_OK(numbers.Acquire(field, "blue"));
}

TEST(Versions, RetiredMemoryWaitsOnlyForTheReadersOfThatMomentEvenInAHold) {
  Versions versions;
  Reader reader(versions);
  versions.Hold();
  auto object = std::make_shared<int>();
  reader.Pin();
  versions.Retire(new std::shared_ptr<int>(object));
  versions.FreeRetired();
  EXPECT_EQ(object.use_count(), 2);
  reader.Pin();
  versions.FreeRetired();
  EXPECT_EQ(object.use_count(), 1);
}

TEST(Versions, DrainWaitsForOlderReadersOnly) {
  Versions versions;
  Reader older(versions);
  Reader newer(versions);
  older.Pin();
  versions.Commit();
  newer.Pin();
  std::atomic<bool> left = false;
  std::jthread packet([&] {
    for (int i = 0; i < 100; ++i) std::this_thread::yield();
    left = true;
    older.Unpin();
  });
  versions.Drain();
  EXPECT_TRUE(left);
}

TEST(TableSet, KeysAndArgumentsAreWordsWithTheLeastSignificantFirst) {
  const auto program = test::SampleProgram({{NumberField(kExact, 72), NumberField(kExact, 8)}});
  const auto set = Must(TableSet::Make(program));
  const Bytes key = "\1" + NumberBytes(2, 8) + "\3";
  const std::vector<Bytes> values = {NumberBytes(511, 2), "12",
                                     "\3" + NumberBytes(4, 8) + NumberBytes(5, 8)};
  const Call call{test::kSetMany, PackParams((*program)[test::kSetMany], values)};
  ASSERT_OK(set->Apply({kFirstTable, key, std::nullopt, Row{call}}));
  Reader reader(set->versions());
  const Result* hit = (*set)[kFirstTable].Lookup(Words{2, 1, 3}.data(), reader.Pin());
  ASSERT_NE(hit, nullptr);
  EXPECT_EQ(hit->action(), test::kSetMany);
  EXPECT_EQ(Words(hit->arguments(), hit->arguments() + 5), (Words{511, 12, 5, 4, 3}));
  EXPECT_EQ(hit->key().packed, key);
}

// Few values, so that rules overlap and buckets fill, under more masks than one lookup takes at
// once.
TEST(PriorityIndex, FindsTheBestOfRulesWithManyMasksByTheBitsThatItSaysItCompares) {
  struct Rule {
    uint64_t value[2];
    uint64_t mask[2];
    uint32_t priority;
    Bytes key;
  };
  std::mt19937_64 random(test::Seed());
  const auto set = Must(TableSet::Make(
      test::SampleProgram({{NumberField(kTernary, 32), NumberField(kTernary, 20)}})));
  const LookupTable& table = (*set)[kFirstTable];
  const auto value = [&] { return random() & 0x81c1c3c7; };
  const auto mask = [&] { return random() % 4 == 0 ? random() : ~uint64_t{0} << random() % 33; };
  std::vector<Rule> rules;
  for (uint32_t step = 1; step <= 4000; ++step) {
    // The table fills, and then empties.
    if (step <= 2000) {
      Rule& rule = rules.emplace_back(
          Rule{{}, {mask() & 0xffffffff, mask() & 0xfffff}, step * 7919 % 10'007});
      for (const int i : {0, 1}) {
        rule.value[i] = value() & rule.mask[i];
        rule.key += NumberBytes(rule.value[i], 4 - i) + NumberBytes(rule.mask[i], 4 - i);
      }
      rule.key += NumberBytes(rule.priority, 4);
      ASSERT_OK(set->Apply(test::Insert(kFirstTable, rule.key, rule.priority)));
    } else {
      std::swap(rules[random() % rules.size()], rules.back());
      ASSERT_OK(set->Apply(test::Delete(kFirstTable, rules.back().key, rules.back().priority)));
      rules.pop_back();
    }
    Words key = {value(), value() & 0xfffff};
    uint32_t best = 0;
    for (const Rule& rule : rules) {
      if ((key[0] & rule.mask[0]) == rule.value[0] && (key[1] & rule.mask[1]) == rule.value[1])
        best = std::max(best, rule.priority);
    }
    for (const int i : {0, 1}) key[i] &= table.compared()[i];
    Reader reader(set->versions());
    const Result* hit = table.Lookup(key.data(), reader.Pin());
    ASSERT_EQ(hit == nullptr ? 0 : hit->arguments()[0], best) << "step " << step;
  }
  set->Collect();
  EXPECT_EQ(table.compared()[0] | table.compared()[1], 0);
}

TEST(PrefixIndex, FindsForABurstWhatItFindsForEachKey) {
  std::mt19937_64 random(test::Seed());
  for (const int bits : {1, 6, 32, 60, 64}) {
    const auto set = Must(TableSet::Make(test::SampleProgram({{NumberField(kLpm, bits)}})));
    const LookupTable& table = (*set)[kFirstTable];
    const auto value = [&] {
      return (random() & 0x8400'1000'8040'0213) << (64 - bits) >> (64 - bits);
    };
    std::set<Bytes> present;
    Reader reader(set->versions());
    for (int step = 0; step < 1000; ++step) {
      // The reader is some writes behind, so it meets rows that are dead or not yet born.
      const Version version = reader.Pin();
      for (int write = 0; write < 3; ++write) {
        const int length = 1 + static_cast<int>(random() % bits);
        const Bytes key =
            NumberBytes(value() >> (bits - length) << (bits - length), (bits + 7) / 8) +
            NumberBytes(length, 2);
        const Write insert = test::Insert(kFirstTable, key, 1);
        ASSERT_OK(set->Apply(
            present.erase(key) == 0 && present.insert(key).second ? insert : insert.Undo()));
      }
      Words keys(1 + random() % kPrefetchKeys);
      std::ranges::generate(keys, value);
      std::array<const Result*, kPrefetchKeys> found{};
      table.LookupAll(keys, version, found);
      for (size_t i = 0; i < keys.size(); ++i) ASSERT_EQ(found[i], table.Lookup(&keys[i], version));
    }
  }
}

// One table of each structure, on one field of 16 bits.
class ThreeTables : public testing::Test {
 protected:
  static constexpr uint16_t kTables = 3;

  // Writes the row that matches `value` and no other. The number 0 stands for no row.
  void Change(uint16_t value, uint32_t from, uint32_t to) {
    const Bytes bytes = NumberBytes(value, 2);
    const Bytes keys[kTables] = {bytes, bytes + NumberBytes(16, 2),
                                 bytes + bytes + NumberBytes(1 + value % 50, 4)};
    for (uint16_t i = 0; i < kTables; ++i) {
      Write write = test::Modify(DeviceTableIndex{i}, keys[i], from, to);
      if (from == 0) write.before.reset();
      if (to == 0) write.after.reset();
      test::ThrowIfError(set_->Apply(write));
    }
  }

  uint64_t NumberAt(uint16_t table, uint64_t value, Version version) const {
    const Result* hit = (*set_)[DeviceTableIndex{table}].Lookup(&value, version);
    return hit == nullptr ? 0 : hit->arguments()[0];
  }

  std::shared_ptr<TableSet> set_ = Must(TableSet::Make(test::SampleProgram(
      {{NumberField(kExact, 16)}, {NumberField(kLpm, 16)}, {NumberField(kRange, 16)}})));
};

TEST_F(ThreeTables, EachPinnedReaderKeepsItsOwnState) {
  const std::vector<uint32_t> numbers = {0, 1, 2, 0, 3, 0, 0, 4};
  std::deque<Reader> readers;
  std::vector<Version> pinned;
  for (size_t i = 0; i < numbers.size(); ++i) {
    if (i > 0 && numbers[i] != numbers[i - 1]) Change(7, numbers[i - 1], numbers[i]);
    pinned.push_back(readers.emplace_back(set_->versions()).Pin());
  }
  for (size_t oldest = 0; oldest < numbers.size(); ++oldest, readers.pop_front()) {
    set_->Collect();
    for (size_t i = oldest; i < numbers.size(); ++i) {
      for (uint16_t table = 0; table < kTables; ++table) {
        EXPECT_EQ(NumberAt(table, 7, pinned[i]), numbers[i]) << "table " << table;
      }
    }
  }
}

TEST_F(ThreeTables, WithoutReadersNothingWaitsToBeFreed) {
  for (uint16_t value = 0; value < 1000; ++value) Change(value, 0, 1);
  for (uint16_t value = 0; value < 1000; ++value) Change(value, 1, 0);
  set_->Collect();
  EXPECT_EQ(set_->versions().retired(), 0);
}

// The writer's steps are known beforehand, so a reader can work out what its version must hold.
TEST_F(ThreeTables, ReadersBesideTheWriterSeeOnlyWholeStates) {
  constexpr uint32_t kValues = 200;
  constexpr uint32_t kSteps = 100 * kValues;
  const auto value_of = [](uint32_t step) { return static_cast<uint16_t>(step % kValues * 251); };
  // Each sweep over the values inserts them, modifies them or deletes them.
  const auto number_of = [](uint32_t step) { return step / kValues % 3 == 2 ? 0 : step + 1; };
  std::atomic<uint64_t> checks = 0;
  std::atomic<uint64_t> errors = 0;
  const auto read = [&](const std::stop_token& stop, uint64_t seed) {
    for (std::mt19937_64 random(seed); !stop.stop_requested(); ++checks) {
      Reader reader(set_->versions());
      const Version version = reader.Pin();
      const uint32_t steps = Raw(version) / kTables;
      const uint32_t tables_ahead = Raw(version) % kTables;
      // Odd steps are held, so no reader may land inside one.
      if (steps % 2 == 1 && tables_ahead != 0) ++errors;
      for (int i = 0; i < 30; ++i) {
        const uint16_t table = i % kTables;
        const uint32_t done = steps + (table < tables_ahead ? 1 : 0);
        const uint32_t step = done + random() % kValues;
        const uint32_t expected = step < kValues ? 0 : number_of(step - kValues);
        if (NumberAt(table, value_of(step), version) != expected) ++errors;
      }
    }
  };
  {
    const uint64_t seed = test::Seed();
    const std::jthread first(read, seed);
    const std::jthread second(read, seed + 1);
    for (uint32_t step = 0; step < kSteps; ++step) {
      if (step % 2 == 1) set_->Hold();
      Change(value_of(step), step < kValues ? 0 : number_of(step - kValues), number_of(step));
      set_->Release();
      if (step % 1000 == 0) set_->Drain();
      while (checks < step) std::this_thread::yield();
    }
  }
  EXPECT_EQ(errors, 0);
}

}  // namespace
}  // namespace interlock::tables
