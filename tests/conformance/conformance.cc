#include "tests/conformance/conformance.h"

namespace interlock::test {

TEST_P(BackendConformance, KeepsEveryRule) {
  for (const RuleResult& result : CheckConformance(GetParam())) {
    if (result.verdict == RuleResult::Verdict::kFailed)
      ADD_FAILURE() << result.rule << ": " << result.reason;
  }
}

}  // namespace interlock::test
