#include "api/http/busy_poll.h"

#include "tests/lib/support/support.h"

namespace interlock::test {
namespace {

// The times that one wait asks in vain whether a request is there.
int PollsOf(http::BusyPoll& busy_poll) {
  int polls = 0;
  return busy_poll.Await([&] { return ++polls == 0; }, [&] { return polls; });
}

TEST(BusyPoll, PollsOnlyAfterAPromptRequestAndRestsAfterPollingInVain) {
  std::atomic<bool> polling = false;
  http::BusyPoll busy_poll(polling);
  EXPECT_EQ(PollsOf(busy_poll), 0);
  // A wait during which this thread is preempted does not count as prompt.
  for (int waits = 0; PollsOf(busy_poll) == 0; ++waits) ASSERT_LT(waits, 1000);
  EXPECT_FALSE(polling);
  for (int i = 0; i < http::BusyPoll::kRestingWaits; ++i) ASSERT_EQ(PollsOf(busy_poll), 0);
}

TEST(BusyPoll, DoesNotPollWhileAnotherConnectionDoes) {
  std::atomic<bool> polling = true;
  http::BusyPoll busy_poll(polling);
  for (int i = 0; i < 100; ++i) ASSERT_EQ(PollsOf(busy_poll), 0);
  EXPECT_TRUE(polling);
}

}  // namespace
}  // namespace interlock::test
