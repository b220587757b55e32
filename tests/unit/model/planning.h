// A state that tests of the planner change step by step, and the updates that they share.
#pragma once

#include <string>

#include "model/plan/planner.h"
#include "tests/lib/fixture/example.h"
#include "tests/lib/support/support.h"

namespace interlock::test {

class Planning : public testing::Test {
 protected:
  void Start(std::shared_ptr<const Program> program) {
    state_ = Must(PlanProgram(State(), std::move(program))).state;
  }

  StatusOr<Planned> Try(std::string_view updates, std::string_view options = "") const {
    return PlanTransaction(state_, Parse(state_.program(), updates, options));
  }

  // Returns the plan as text.
  std::string Commit(std::string_view updates, std::string_view options = "") {
    last_ = Must(Try(updates, options));
    state_ = last_.state;
    return Show(*state_.program(), last_.plan);
  }

  State state_;
  Planned last_;
};

}  // namespace interlock::test
