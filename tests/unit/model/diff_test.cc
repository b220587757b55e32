#include <algorithm>

#include "tests/unit/model/planning.h"

namespace interlock::test {
namespace {

class WholeStateOfNotes : public Planning {
 protected:
  // Each letter is the name of a note.
  StatusOr<Planned> Reach(std::string_view names) const {
    Transaction transaction{.program = state_.program(), .command = ApplyState()};
    for (const char name : names)
      transaction.updates.push_back({Op::kUpsert, Note{{name}, "text"}});
    return PlanTransaction(state_, transaction);
  }
};

TEST_F(WholeStateOfNotes, KeepsWhatItNamesAndFindsRepeatsInAnyOrder) {
  Start(LoadExample("router"));
  state_ = Must(Reach("abcde")).state;
  std::string names = "abde";
  do {
    const std::vector<Change> changes = Must(Reach(names)).Changes();
    ASSERT_EQ(changes.size(), 1) << names;
    EXPECT_EQ(changes[0].id, IdOf(Note{"c"})) << names;
    for (const char repeated : names)
      EXPECT_ERROR(Reach(names + repeated), kAlreadyExists, "is there twice");
  } while (std::ranges::next_permutation(names).found);
}

}  // namespace
}  // namespace interlock::test
