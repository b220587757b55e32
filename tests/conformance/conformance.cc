#include "tests/conformance/conformance.h"

namespace interlock::test {

TEST_P(BackendConformance, KeepsEveryRule) {
  for (const RuleResult& result : CheckConformance(GetParam())) {
    EXPECT_NE(result.verdict, RuleResult::Verdict::kFailed) << result.rule << ": " << result.reason;
  }
}

}  // namespace interlock::test
