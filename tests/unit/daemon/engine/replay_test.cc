#include "daemon/engine/history/replay.h"

#include <utility>

#include "daemon/engine/history/read_ahead.h"
#include "model/program/names.h"
#include "tests/lib/fixture/example.h"
#include "tests/lib/support/support.h"

namespace interlock::test {
namespace {

// The ids differ only past their first eight bytes, in the length of the prefix.
class EventRunTest : public testing::Test {
 protected:
  EntityId Route(int length) const {
    return IdOf(routes_, NumberBytes(10 << 24, 4) + NumberBytes(length, 2));
  }
  static Bytes ToMember(uint32_t id) { return EncodeRecord(Entry{.target = MemberId{id}}); }

  Status Replay(const std::vector<std::vector<Change>>& events) {
    EventRun run;
    Revision revision = 0;
    for (const std::vector<Change>& changes : events)
      run.Add({.program = state_.program(), .revision = ++revision, .changes = changes});
    run.Sort();
    return run.ApplyTo(state_);
  }

  State state_{LoadExample("router"), 0};
  const TableIndex routes_ = Must(FindTable(*state_.program(), "routes"));
};

TEST_F(EventRunTest, KeepsTheOrderOfEachRecordsChanges) {
  std::vector<std::vector<Change>> events = {{{Route(24), {}, ToMember(1)}}};
  for (uint32_t id = 1; id < 50; ++id) {
    events.push_back({{Route(24), ToMember(id), ToMember(id + 1)}, {Route(16), {}, ToMember(id)}});
    events.push_back({{Route(16), ToMember(id), {}}});
  }
  ASSERT_OK(Replay(events));
  EXPECT_EQ(state_.revision(), events.size());
  EXPECT_EQ(state_.entities().size(), 1);
  EXPECT_EQ(state_.entities().Find(Route(24)), ToMember(50));
}

TEST_F(EventRunTest, NamesTheEventThatDoesNotFollow) {
  EXPECT_ERROR(Replay({{{Route(24), {}, ToMember(1)}},
                       {{Route(16), ToMember(1), {}}},
                       {{Route(8), {}, ToMember(1)}}}),
               kDataLoss, "event 2: it does not follow");
}

TEST(ReadAhead, ConsumesAllInOrderAndStopsAtTheFirstError) {
  const auto count_to = [](int end, const Status& result) {
    return [=](const Consumer<std::vector<int>>& take) {
      for (int i = 0; i < end; ++i) {
        std::vector<int> item = {i};
        IL_RETURN_IF_ERROR(take(item));
      }
      return result;
    };
  };
  int next = 0;
  const Consumer<std::vector<int>> consume = [&](const std::vector<int>& item) {
    EXPECT_EQ(item, std::vector{next});
    return ++next <= 100 ? OkStatus() : Invalid("too many");
  };
  EXPECT_ERROR(ReadAhead(count_to(100, DataLoss("torn")), consume), kDataLoss, "torn");
  EXPECT_EQ(std::exchange(next, 0), 100);
  EXPECT_ERROR(ReadAhead(count_to(INT32_MAX, OkStatus()), consume), kInvalidArgument, "too many");
  EXPECT_EQ(next, 101);
}

}  // namespace
}  // namespace interlock::test
