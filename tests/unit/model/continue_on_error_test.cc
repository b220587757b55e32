// Batches that go on after an error, beside the same updates sent one by one.

#include "model/plan/updates/continue_on_error.h"

#include <algorithm>
#include <map>
#include <random>

#include <fmt/format.h>

#include "model/loader/loader.h"
#include "model/placement/full_buckets.h"
#include "model/program/memory.h"
#include "tests/lib/fixture/indexed_program.h"
#include "tests/lib/fixture/router_updates.h"
#include "tests/unit/model/planning.h"

namespace interlock::test {
namespace {

class ContinuingOnError : public Planning {
 protected:
  using Texts = std::vector<std::string>;

  int Below(int bound) { return static_cast<int>(random_() % bound); }

  Transaction Strict(const Texts& updates) const {
    Transaction transaction = Parse(state_.program(), fmt::to_string(fmt::join(updates, ",")));
    transaction.mode = Mode::kAtomic;
    transaction.may_wait = false;
    return transaction;
  }

  // Commits the batch. Each refusal must be what its update gets alone, after the accepted ones
  // before it. Returns how many there are.
  size_t ExpectOwnRefusals(const Texts& updates, bool same_words = true) {
    Transaction batch = Strict(updates);
    batch.continue_on_error = true;
    last_ = Must(PlanTransaction(state_, batch));
    Transaction accepted = Strict({});
    accepted.continue_on_error = true;
    size_t next = 0;
    for (const auto& [position, refusal] : last_.refusals) {
      accepted.updates.assign(batch.updates.begin() + next, batch.updates.begin() + position);
      next = position + 1;
      const Planned before = Must(PlanTransaction(state_, accepted));
      EXPECT_THAT(before.refusals, testing::IsEmpty());
      state_ = before.state;
      const Status alone = PlanTransaction(state_, Strict({updates[position]})).status();
      EXPECT_EQ(refusal.code(), alone.code()) << updates[position];
      EXPECT_TRUE(!same_words || refusal.message() == alone.message()) << refusal << alone;
    }
    if (!last_.steps.empty()) state_ = last_.state;
    return last_.refusals.size();
  }

  static std::string Row(std::string_view op, int x, int priority = 0) {
    return fmt::format(
        "{{'op': '{}', 'entry': {{'table': 't0', 'match': {{'x': {}}}, {}'action': 'set', "
        "'params': {{'result': 1}}}}}}",
        op, x, priority == 0 ? "" : fmt::format("'priority': {}, ", priority));
  }

  std::mt19937_64 random_{Seed()};
};

TEST_F(ContinuingOnError, RefusalsNameThePlainEntriesThatUseAMemberByThen) {
  Start(LoadExample("router"));
  Commit(NextHop("insert", 1));
  size_t refusals = 0;
  for (int round = 0; round < 6; ++round) {
    Texts updates;
    for (int i = 0; i < 200; ++i) {
      const int member = 1 + Below(6);
      if (Below(4) == 0) {
        updates.push_back(EcmpMember(Below(3) == 0 ? "insert" : "delete", member, 1));
      } else {
        updates.push_back(Route(Below(3) == 0 ? "delete" : "upsert",
                                fmt::format("10.{}.0.0/16", Below(250)),
                                fmt::format("'member': {}", member)));
      }
    }
    refusals += ExpectOwnRefusals(updates);
  }
  EXPECT_GT(refusals, 100);
}

TEST_F(ContinuingOnError, AHashMemoryRefusesOnlyWhatNoChainOfMovesFits) {
  for (const char* policy : {"", "follow"}) {
    Start(Must(LoadProgram(IndexedProgram({{policy, "hash", 64}}))));
    Texts updates;
    for (int i = 0; i < 600; ++i)
      updates.push_back(Row(Below(4) == 0 ? "delete" : "insert", Below(120)));
    EXPECT_GT(ExpectOwnRefusals(updates), 100);
  }
}

TEST_F(ContinuingOnError, FailedSearchesLeaveTheirBucketsKnownAsFullUntilARowLeaves) {
  Start(Must(LoadProgram(IndexedProgram({{"", "hash", 64}}))));
  const DeviceTable& table = state_.program()->device_tables[0];
  FullBuckets full;
  Steps steps{.state = state_, .shortcuts = {.full_buckets = &full}};
  int x = 0;
  for (;; ++x) {
    StatusOr<Passed> passed = RunAtOnce(steps, Strict({Row("insert", x)}).updates, 1);
    if (!passed.ok()) break;
    steps.state = passed->steps.state;
  }
  const Address bucket = BucketAddress(table, NumberBytes(x, 2), 0);
  EXPECT_FALSE(full.Contains(table, bucket));
  full.Learn(steps.state);
  EXPECT_TRUE(full.Contains(table, bucket));
  full.NoteFreed(table.code(), bucket);
  EXPECT_FALSE(full.Contains(table, bucket));
}

TEST_F(ContinuingOnError, ATcamIsPlacedOnceHoweverManyUpdatesFail) {
  for (const char* policy : {"", "follow"}) {
    Start(Must(LoadProgram(IndexedProgram({{policy, "tcam", 100}}))));
    Texts updates;
    for (int i = 0; i < 300; ++i) updates.push_back(Row("insert", i / 2, 1 + i / 2));
    Steps start{.state = state_, .shortcuts = {.fit_only = true}};
    const TriedUpdates each_tried = TryEach(start, Strict(updates).updates, 1);
    EXPECT_EQ(each_tried.sound.size(), 100);
    // No row has moved, so they stand as they came, against their priorities.
    for (Address i = 0; i < 100; ++i) {
      const auto& entry = std::get<Entry>(each_tried.sound[i].entity);
      EXPECT_THAT(each_tried.steps.state.occupancy().AddressesOf(state_.program()->device_tables[0],
                                                                 entry.key),
                  testing::ElementsAre(i));
    }
    EXPECT_EQ(ExpectOwnRefusals(updates), 200);
    EXPECT_EQ(last_.plan.writes(), 100);
  }
}

TEST_F(ContinuingOnError, ATcamWhoseRowsMayNotMoveAcceptsWhatItWouldOneByOne) {
  for (const char* policy : {"pinned", "negotiate"}) {
    Start(Must(LoadProgram(IndexedProgram({{policy, "tcam", 64}}))));
    Texts updates;
    for (int i = 0; i < 150; ++i) updates.push_back(Row("insert", i, 1 + Below(1000)));
    Transaction batch = Strict(updates);
    batch.continue_on_error = true;
    std::map<size_t, absl::StatusCode> refused;
    for (const auto& [position, refusal] : Must(PlanTransaction(state_, batch)).refusals)
      refused[position] = refusal.code();
    for (size_t i = 0; i < updates.size(); ++i) {
      const StatusOr<Planned> alone = PlanTransaction(state_, Strict({updates[i]}));
      EXPECT_EQ(refused[i], alone.status().code()) << policy << " " << i;
      if (alone.ok()) state_ = alone->state;
    }
  }
}

TEST_F(ContinuingOnError, ReservationsRefuseOnlyTheRowsThatTheyCutOff) {
  size_t refusals = 0;
  for (int round = 0; round < 30; ++round) {
    Start(Must(LoadProgram(IndexedProgram({{"follow", "tcam", 24}}))));
    Texts updates;
    for (int i = 0; i < 24; ++i)
      updates.push_back(Row(i % 7 == 3 ? "reserve" : "insert", i, 2 + i / 3 * 2));
    Commit(fmt::to_string(fmt::join(updates, ",")));
    const int gone = Below(3) * 7;
    Commit(Row("delete", gone, 2 + gone / 3 * 2));
    updates.clear();
    for (int i = 0; i < 6; ++i) updates.push_back(Row("insert", 100 + i, 1 + Below(17)));
    refusals += ExpectOwnRefusals(updates, /*same_words=*/false);
  }
  EXPECT_GE(refusals, 150);
}

TEST_F(ContinuingOnError, ALargeGroupIsRefusedAsItWouldBeAlone) {
  constexpr int kMembers = 300;
  for (const int layout : {1, 2, 3}) {
    Start(LoadExample("router",
                      fmt::format("[profiles.ecmp]\nlayout = {}\nslot_rows = 3000", layout)));
    Texts updates = {NextHop("insert", 1)};
    std::string all;
    for (int id = 1; id <= kMembers; ++id) {
      updates.push_back(EcmpMember("insert", id, 1));
      all += fmt::format("{}{{'id': {}, 'weight': 5}}", id == 1 ? "" : ",", id);
    }
    updates.push_back(EcmpGroup("insert", 1, all));
    updates.push_back(EcmpGroup("insert", 2, "{'id': 1, 'weight': 1000}"));
    updates.push_back(Route("insert", "10.0.0.0/8", "'group': 1"));
    Commit(fmt::to_string(fmt::join(updates, ",")));
    EXPECT_EQ(
        ExpectOwnRefusals(
            {EcmpGroup("delete", 1, ""), EcmpGroup("modify", 1, ""), EcmpGroup("insert", 1, "1"),
             EcmpGroup("modify", 1, "1, 9999"), EcmpGroup("modify", 1, "1, 1"),
             EcmpGroup("modify", 1, "{'id': 1, 'weight': 2001}"),
             EcmpGroup("modify", 3, "{'id': 1, 'weight': 2000}"),
             EcmpGroup("insert", 3, "{'id': 1, 'weight': 2000}"),
             ("{'op': 'modify', 'group': {'profile': 'ecmp', 'id': 1, 'members': [1], "
              "'max_size': 5}}"),
             // These two fit, and the third then does not.
             EcmpGroup("modify", 1, "{'id': 1, 'weight': 1100, 'watch_port': 1}"),
             EcmpGroup("modify", 2, "{'id': 1, 'weight': 1900}"),
             EcmpGroup("modify", 1, "{'id': 1, 'weight': 1101}")}),
        10);
  }
}

TEST_F(ContinuingOnError, DeletesGoFirstInAFullHashMemoryUnlessAnEarlierUpdateNeedsThem) {
  constexpr int kSize = 1000;
  Start(LoadExample(
      "router",
      fmt::format("[tables.nexthops]\nmemory = 'hash'\nways = 3\nbucket = 1\nsize = {}", kSize)));
  Texts updates;
  for (int id = 1; id <= kSize * 8 / 10; ++id) updates.push_back(NextHop("insert", id));
  Commit(fmt::to_string(fmt::join(updates, ",")));
  updates.clear();
  for (int id = 1; id <= kSize / 2; ++id) updates.push_back(NextHop("insert", kSize + id));
  for (int id = 2; id <= kSize / 2; ++id) {
    updates.push_back(NextHop("delete", id));
    for (const int base : {2 * kSize, 3 * kSize}) updates.push_back(NextHop("insert", base + id));
  }
  updates.insert(updates.end(),
                 {EcmpMember("insert", 1, 1), EcmpMember("delete", 1, 1), NextHop("delete", 1)});
  Transaction batch = Strict(updates);
  const TriedUpdates tried = TryEach(
      {.state = state_, .mode = Mode::kAtomic, .shortcuts = {.fit_only = true}}, batch.updates, 1);
  for (const auto& [position, refusal] : tried.refusals)
    EXPECT_ERROR(refusal, kResourceExhausted, "nexthops");
  EXPECT_EQ(tried.sound.size() + tried.refusals.size(), updates.size());
  const auto deletes = [](const Update& a, const Update& b) {
    return a.op == Op::kDelete && b.op == Op::kDelete;
  };
  const auto run = std::adjacent_find(tried.sound.begin(), tried.sound.end(), deletes);
  EXPECT_GT(tried.sound.end() - run, kSize / 2);
  batch.continue_on_error = true;
  EXPECT_EQ(Must(PlanTransaction(state_, batch)).refusals.size(), tried.refusals.size());
}

TEST_F(ContinuingOnError, ARowWhoseDependentsHaveNoRoomMovesOnceTheyHave) {
  Start(Must(LoadProgram(IndexedProgram({{"follow", "tcam", 8}, {"follow", "tcam", 2, {0}}}))));
  const auto dependent = [](std::string_view op, int handle, int x) {
    return fmt::format(
        "{{'op': '{}', 'entry': {{'table': 't1', 'match': {{'i0': {}, 'x': {}}}, "
        "'priority': 1, 'action': 'set', 'params': {{'result': 1}}}}}}",
        op, handle, x);
  };
  Texts updates;
  for (int i = 1; i <= 8; ++i) updates.push_back(Row("insert", i, i));
  Commit(fmt::to_string(fmt::join(updates, ",")));
  Commit(All(Row("delete", 1, 1), dependent("insert", 2, 1), dependent("insert", 2, 2)));
  EXPECT_EQ(
      ExpectOwnRefusals({Row("insert", 20, 20), Row("insert", 21, 21), Row("insert", 22, 22)}), 3);
  const Transaction batch = Strict({Row("insert", 20, 20), Row("insert", 21, 21),
                                    dependent("delete", 2, 2), Row("insert", 22, 22)});
  EXPECT_THAT(TryEach({.state = state_, .mode = Mode::kAtomic}, batch.updates, 1).refusals,
              testing::ElementsAre(testing::Key(0), testing::Key(1)));
}

TEST_F(ContinuingOnError, ARangeIsRefusedOnlyIfReservationsCutOffSomeOfItsRows) {
  size_t refusals = 0;
  for (int round = 0; round < 30; ++round) {
    Start(Must(LoadProgram(IndexedProgram({{"follow", "tcam", 24}}))));
    Texts updates;
    for (int i = 0; i < 24; ++i)
      updates.push_back(Row(i % 8 == 4 ? "reserve" : "insert", i, 2 + i / 2 * 2));
    Commit(fmt::to_string(fmt::join(updates, ",")));
    for (int i = Below(2); i < 24; i += 1 + Below(5)) {
      if (i % 8 != 4) Commit(Row("delete", i, 2 + i / 2 * 2));
    }
    for (int priority = 1; priority <= 26; ++priority) {
      const Transaction alone = Strict(
          {fmt::format("{{'op': 'insert', 'entry': {{'table': 't0', 'match': {{'x': '33->39'}}, "
                       "'priority': {}, 'action': 'set', 'params': {{'result': 1}}}}}}",
                       priority)});
      const TriedUpdates tried =
          TryEach({.state = state_, .mode = Mode::kAtomic}, alone.updates, 1);
      EXPECT_EQ(tried.refusals.empty(), PlanTransaction(state_, alone).ok()) << priority;
      refusals += tried.refusals.size();
    }
  }
  EXPECT_GT(refusals, 0);
}

// Groups of the router's selector, in layout 3.
class ManyRanges : public ContinuingOnError {
 protected:
  void Begin(int slot_rows, std::string_view memory) {
    Start(LoadExample("router", fmt::format("[profiles.ecmp]\nlayout = 3\nslot_rows = {}\n"
                                            "[tables.ecmp_slot_to_member_id]\nmemory = '{}'",
                                            slot_rows, memory)));
    Commit(All(NextHop("insert", 1), EcmpMember("insert", 1, 1)));
  }

  static std::string Sized(int id, int slots) {
    return EcmpGroup("upsert", id,
                     slots == 0 ? "" : fmt::format("{{'id': 1, 'weight': {}}}", slots));
  }

  static void ExpectApart(const State& state, uint64_t slot_rows) {
    uint64_t end = 0;
    for (auto it = state.RangesOf(ProfileIndex{0}).Seek(); it.valid(); it.Next()) {
      const SlotRange range = SlotRange::From(it.key(), it.value());
      ASSERT_GE(range.first, std::exchange(end, range.end()));
    }
    ASSERT_LE(end, slot_rows);
  }
};

TEST_F(ManyRanges, EachSlidesOnceAtMostWhenAllGrow) {
  constexpr int kGroups = 100;
  Begin(2 * kGroups, "keyed");
  for (const int slots : {1, 2}) {
    Texts updates;
    for (int id = 1; id <= kGroups; ++id) updates.push_back(Sized(id, slots));
    Commit(fmt::to_string(fmt::join(updates, ",")));
  }
  EXPECT_LE(last_.steps.size(), kGroups + 1);
  ExpectApart(state_, 2 * kGroups);
}

TEST_F(ManyRanges, NeverOverlapAfterAnyStep) {
  constexpr int kSlotRows = 90;
  for (const char* memory : {"keyed", "direct"}) {
    Begin(kSlotRows, memory);
    for (int round = 0; round < 40; ++round) {
      Texts updates;
      for (int id = 1; id <= 30; ++id) {
        if (Below(2) == 0) updates.push_back(Sized(id, Below(8)));
      }
      Transaction batch = Strict(updates);
      batch.mode = round % 2 == 0 ? Mode::kHitless : Mode::kAtomic;
      batch.continue_on_error = true;
      const Planned planned = Must(PlanTransaction(state_, batch));
      for (const auto& [position, refusal] : planned.refusals)
        EXPECT_ERROR(refusal, kResourceExhausted, "ecmp_slot_to_member_id");
      for (const Step& step : planned.steps) {
        for (const Change& change : step.changes) state_.Apply(change);
        ExpectApart(state_, kSlotRows);
      }
    }
  }
}

TEST_F(ContinuingOnError, ScatteredDeviceIdsAreAllFound) {
  constexpr int kSize = 60;
  Start(LoadExample("router", fmt::format("[profiles.ecmp]\nsize = {}\n"
                                          "[tables.ecmp_member_id_to_action]\nmemory = 'direct'",
                                          kSize)));
  Texts updates = {NextHop("insert", 1)};
  for (int id = 1; id <= kSize; id += 3) updates.push_back(EcmpMember("insert", id, 1));
  for (int id = 1000; id < 1000 + kSize; ++id) updates.push_back(EcmpMember("insert", id, 1));
  EXPECT_EQ(ExpectOwnRefusals(updates), kSize / 3);
}

}  // namespace
}  // namespace interlock::test
