#include "daemon/engine/commit/background_deleter.h"

#include <future>

#include "tests/lib/support/support.h"

namespace interlock::test {
namespace {

std::shared_ptr<void> GarbageThatRuns(const std::function<void()>& freed) {
  static int anything = 0;
  return {&anything, [freed](void*) { freed(); }};
}

TEST(BackgroundDeleter, FreesOnItsOwnThreadAndLetsNothingPileUp) {
  const std::thread::id caller = std::this_thread::get_id();
  std::promise<std::thread::id> first;
  std::promise<void> go_on;
  std::atomic<int> freed = 0;
  {
    BackgroundDeleter deleter;
    deleter.Take(GarbageThatRuns([&] {
      first.set_value(std::this_thread::get_id());
      if (std::this_thread::get_id() != caller) go_on.get_future().wait();
    }));
    EXPECT_NE(first.get_future().get(), caller);
    for (int i = 0; i < 10; ++i) deleter.Take(GarbageThatRuns([&] { ++freed; }));
    EXPECT_EQ(freed, 9);
    go_on.set_value();
  }
  EXPECT_EQ(freed, 10);
}

}  // namespace
}  // namespace interlock::test
