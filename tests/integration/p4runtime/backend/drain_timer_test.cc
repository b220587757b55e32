#include "daemon/backend/p4runtime/drain_timer.h"

#include <string>

#include <gtest/gtest.h>

namespace interlock::test {
namespace {

// Each letter is a batch: `a` and `b` insert into two tables, and `x` deletes from the first. A bar
// ends a stage. In the result, a batch that waits for the last stage's end is a capital.
std::string WaitsOf(std::string batches) {
  p4device::DrainTimer timer;
  p4device::DrainTimer::Time end;
  for (char& letter : batches) {
    if (letter == '|') {
      timer.EndStage(end += std::chrono::seconds(1));
      continue;
    }
    Write write{.table = static_cast<DeviceTableIndex>(letter == 'b' ? 1 : 0)};
    (letter == 'x' ? write.before : write.after).emplace();
    if (timer.Admit({&write, 1}) == end && end != p4device::DrainTimer::Time())
      letter = static_cast<char>(letter - 'a' + 'A');
  }
  return batches;
}

TEST(DrainTimer, OnlyInsertsAfterInsertsOfTheirTableDoNotWait) {
  EXPECT_EQ(WaitsOf("a|a|a|x|"), "a|a|a|X|");
  EXPECT_EQ(WaitsOf("a|b|a|a|"), "a|B|A|a|");
  EXPECT_EQ(WaitsOf("x|a|x|x|"), "x|A|X|X|");
  EXPECT_EQ(WaitsOf("xa|a|a"), "xa|A|a");
  EXPECT_EQ(WaitsOf("ab|b|"), "ab|B|");
  EXPECT_EQ(WaitsOf("a|ax|a"), "a|aX|A");
}

}  // namespace
}  // namespace interlock::test
