#include "api/service/budget.h"

#include <deque>
#include <future>

#include "api/codec/json/body_gauge.h"
#include "api/rest/event_cache.h"
#include "tests/unit/api/fake_service.h"

namespace interlock {
namespace {

using test::Must;

// A request that does not wait, since its client has gone.
Allotment::Client Impatient() {
  return {.has_gone = [] { return true; }};
}

TEST(Budget, LargeRequestsLeaveRoomForSmallOnes) {
  Budget budget(Budget::kLeastBytes);
  Allotment large(budget, {});
  Allotment other(budget, Impatient());
  EXPECT_TRUE(IsPastLimit(large.Hold(budget.large_bytes() + 1)));
  EXPECT_OK(large.HoldUpTo(SIZE_MAX));
  EXPECT_EQ(large.held(), budget.large_bytes());
  EXPECT_OK(other.Hold(Budget::kSmallBytes));
  EXPECT_ERROR(other.Hold(Budget::kSmallBytes + 1), kUnavailable, "--request-memory");
  large.Leave();
  EXPECT_OK(other.Hold(budget.large_bytes()));
}

TEST(Budget, OfTwoThatWaitForEachOthersMemoryOneIsRefused) {
  Budget budget(Budget::kLeastBytes);
  Allotment one(budget, {});
  Allotment two(budget, {});
  ASSERT_OK(one.Hold(budget.large_bytes() / 2));
  ASSERT_OK(two.Hold(budget.large_bytes() / 2));
  const auto grow = [&](Allotment* allotment) {
    const bool grew = allotment->Hold(budget.large_bytes()).ok();
    allotment->Leave();
    return grew;
  };
  auto first = std::async(std::launch::async, grow, &one);
  const bool second = grow(&two);
  EXPECT_NE(first.get(), second);
}

TEST(Budget, OnlyAStalledClientGivesUpItsPlaceOrMemory) {
  Budget budget(Budget::kLeastBytes);
  std::deque<Allotment> working;
  for (size_t i = 1; i < QuotaOf(RequestKind::kBackup).places; ++i) {
    working.emplace_back(budget, Allotment::Client{.drop = [] { ADD_FAILURE(); }});
    ASSERT_OK(working.back().Enter(RequestKind::kBackup));
  }
  const auto stall = [&](RequestKind kind, size_t bytes) {
    auto dropped = std::make_shared<std::promise<void>>();
    auto stalled = std::make_unique<Allotment>(
        budget, Allotment::Client{.drop = [dropped] { dropped->set_value(); }});
    EXPECT_OK(stalled->Enter(kind));
    EXPECT_OK(stalled->Hold(bytes));
    stalled->BeginWait();
    return std::async(std::launch::async, [dropped, stalled = std::move(stalled)] {
      dropped->get_future().wait();
      stalled->Leave();
    });
  };
  const auto with_place = stall(RequestKind::kBackup, 0);
  const auto with_memory = stall(RequestKind::kUpload, budget.large_bytes());
  EXPECT_ERROR(Allotment(budget, Impatient()).Enter(RequestKind::kBackup), kUnavailable,
               "4 places for backups");
  Allotment patient(budget, {});
  EXPECT_OK(patient.Enter(RequestKind::kBackup));
  EXPECT_OK(patient.Hold(budget.large_bytes()));
}

TEST(Budget, DropsAClientThatIsWaitedForPastItsDeadline) {
  Budget budget;
  int drops = 0;
  Allotment allotment(budget, {.drop = [&] { ++drops; }});
  ASSERT_OK(allotment.Enter(RequestKind::kMonitoring));
  const auto late =
      Budget::Clock::now() + QuotaOf(RequestKind::kMonitoring).deadline + std::chrono::seconds(1);
  budget.DropOverdue(late);
  allotment.BeginWait();
  budget.DropOverdue();
  EXPECT_EQ(drops, 0);
  budget.DropOverdue(late);
  EXPECT_EQ(drops, 1);
}

TEST(BodyGauge, TakesTheLargestTransactionWithinTheDefaultBudget) {
  std::string updates = R"({"request_id":"\\\",[[","updates":[)";
  for (size_t i = 1; i < limits::kUpdates; ++i) updates += "0,";
  json::BodyGauge gauge;
  EXPECT_OK(gauge.Add(updates, updates.size()));
  EXPECT_GT(gauge.whole_cost(), kUpdateCost * limits::kUpdates);
  EXPECT_LT(gauge.whole_cost() + 2 * limits::kBodyBytes, Budget().large_bytes());
  EXPECT_TRUE(IsPastLimit(gauge.Add("0,", updates.size())));
}

TEST(BodyGauge, GivesOneCostWhereverTheBodyIsCut) {
  const std::string_view body = R"({"a":"\\","b":"\",[{","updates":[{"c":[1,2]},"\\\"]",3]})";
  json::BodyGauge whole;
  ASSERT_OK(whole.Add(body, body.size()));
  EXPECT_EQ(whole.whole_cost() / kUpdateCost, 2);
  for (size_t cut = 0; cut <= body.size(); ++cut) {
    json::BodyGauge gauge;
    for (const std::string_view piece : {body.substr(0, cut), body.substr(0, 0), body.substr(cut)})
      ASSERT_OK(gauge.Add(piece, body.size()));
    EXPECT_EQ(gauge.whole_cost(), whole.whole_cost()) << cut;
  }
}

TEST(EventCache, HoldsEachEventOnce) {
  test::FakeService service;
  service.Advance(10);
  Budget budget;
  rest::EventCache cache(service, budget);
  const auto late = Must(cache.Read(5, 100));
  EXPECT_EQ(Must(cache.Read(7, 2)).events.data(), &late.events[2]);
  EXPECT_EQ(Must(cache.Read(7, 2)).events.size(), 2);
  EXPECT_EQ(Must(cache.Read(1, 100)).events.back().revision, 5);
  EXPECT_TRUE(Must(cache.Read(10, 100)).events.empty());
}

TEST(Budget, WorkThatCannotWaitRunsAgainOnceThereIsRoom) {
  Budget budget(256 << 20);
  Allotment other(budget, {});
  Allotment own(budget, {});
  ASSERT_OK(other.Hold(150 << 20));
  int runs = 0;
  EXPECT_OK(own.HoldAsNeeded([&](const MemoryHold& hold) {
    Status status = hold(100 << 20);
    if (++runs == 1) {
      EXPECT_TRUE(HasCause(status, Cause::kServerBusy));
      other.Leave();
      EXPECT_FALSE(hold(0).ok());
    }
    return status;
  }));
  EXPECT_EQ(runs, 2);
  EXPECT_GE(own.held(), 100 << 20);
  EXPECT_TRUE(
      IsPastLimit(own.HoldAsNeeded([](const MemoryHold& hold) { return hold(200 << 20); })));
}

}  // namespace
}  // namespace interlock
