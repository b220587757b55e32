#include "api/rest/expectancy.h"

#include "tests/lib/support/support.h"

namespace interlock::test {
namespace {

// The times that one wait asks in vain whether a request is there.
int PollsOf(rest::Expectancy& expectancy) {
  int polls = 0;
  return expectancy.Await([&] { return ++polls == 0; }, [&] { return polls; });
}

TEST(Expectancy, PollsOnlyAfterAPromptRequestAndRestsAfterPollingInVain) {
  std::atomic<bool> polling = false;
  rest::Expectancy expectancy(polling);
  EXPECT_EQ(PollsOf(expectancy), 0);
  // A wait during which this thread is preempted does not count as prompt.
  for (int waits = 0; PollsOf(expectancy) == 0; ++waits) ASSERT_LT(waits, 1000);
  EXPECT_FALSE(polling);
  for (int i = 0; i < rest::Expectancy::kRestingWaits; ++i) ASSERT_EQ(PollsOf(expectancy), 0);
}

TEST(Expectancy, DoesNotPollWhileAnotherConnectionDoes) {
  std::atomic<bool> polling = true;
  rest::Expectancy expectancy(polling);
  for (int i = 0; i < 100; ++i) ASSERT_EQ(PollsOf(expectancy), 0);
  EXPECT_TRUE(polling);
}

}  // namespace
}  // namespace interlock::test
