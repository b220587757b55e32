#include "model/intent/edit.h"

#include "model/plan/planner.h"
#include "tests/lib/fixture/example.h"
#include "tests/lib/support/support.h"

namespace interlock::test {
namespace {

TEST(Edit, FindsWhatItHasTouchedWhetherOrNotTheIdsRise) {
  const auto id = [](uint32_t number) { return IdOf(ProfileIndex{}, MemberId{number}); };
  Edit edit(Must(PlanProgram({}, LoadExample("router"))).state, 0);
  const auto expect_touched = [&](uint32_t step) {
    for (uint32_t i = 0; i < 110; ++i)
      EXPECT_EQ(edit.Touched(id(i)), i < 100 && i % step == 0) << i;
  };
  for (uint32_t i = 0; i < 50; ++i) EXPECT_EQ(edit.Touch(id(2 * i)), i);
  expect_touched(2);
  EXPECT_EQ(edit.Touch(id(98)), 49);
  for (uint32_t i = 0; i < 100; ++i) EXPECT_EQ(edit.Touch(id(i)), i % 2 * 50 + i / 2);
  expect_touched(1);
}

}  // namespace
}  // namespace interlock::test
