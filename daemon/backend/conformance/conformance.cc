#include "daemon/backend/conformance/conformance.h"

#include <array>
#include <cstdio>
#include <exception>
#include <optional>

#include "daemon/backend/conformance/rules.h"
#include "daemon/backend/conformance/trial.h"

namespace interlock {
namespace {

using Verdict = RuleResult::Verdict;

std::string SuiteP4Info(int tables, int size, std::string_view match_type) {
  std::string p4info = R"(
    actions { preamble { id: 0x01000001 name: "set_number" }
              params { id: 1 name: "number" bitwidth: 32 } })";
  for (int table = 1; table <= tables; ++table) {
    p4info += fmt::format(R"(
      tables {{ preamble {{ id: 0x0200000{0} name: "t{0}" }} size: {1}
                match_fields {{ id: 1 name: "number" bitwidth: 8 match_type: {2} }}
                action_refs {{ id: 0x01000001 }} }})",
                          table, size, match_type);
  }
  return p4info;
}

// Tries the rules one by one, on subjects of one kind.
class RuleRunner {
 public:
  explicit RuleRunner(const SubjectFactory& make_subject) : make_subject_(make_subject) {}

  RuleResult Try(const conformance::Rule& rule) {
    // A device may be slow to start, so none is started for a rule that cannot apply.
    if (rule.needs_addresses && lacks_addresses_)
      return {rule.text, Verdict::kSkipped, "the device has no addressed memories"};
    std::optional<conformance::Trial> trial;
    try {
      trial.emplace(make_subject_());
      if (rule.needs_addresses && !trial->Features().addressed_memories) {
        lacks_addresses_ = true;
        trial.reset();
        return Try(rule);
      }
      rule.check(*trial);
      return {rule.text};
    } catch (const conformance::Skipped& skipped) {
      return {rule.text, Verdict::kSkipped, skipped.what()};
    } catch (const std::exception& failure) {
      return {rule.text, Verdict::kFailed, failure.what() + (trial ? trial->History() : "")};
    }
  }

 private:
  const SubjectFactory& make_subject_;
  bool lacks_addresses_ = false;
};

std::vector<conformance::Rule> AllRules() {
  std::vector<conformance::Rule> rules = conformance::KeyedRules();
  for (conformance::Rule& rule : conformance::AddressedRules()) rules.push_back(std::move(rule));
  for (conformance::Rule& rule : conformance::ClusterRules()) rules.push_back(std::move(rule));
  return rules;
}

}  // namespace

ProgramFiles BackendSubject::Files(bool other) const {
  return {.p4info = SuiteP4Info(other ? 3 : 2, 3, "EXACT")};
}

Call BackendSubject::CallOf(const Program& program, int n) const {
  return {program.tables[0].actions[0].action, NumberBytes(n, 4)};
}

ProgramFiles BackendSubject::AddressedFiles(MemoryKind kind, bool hit_index) const {
  return {.p4info = SuiteP4Info(1, 16, kind == MemoryKind::kTcam ? "TERNARY" : "EXACT"),
          .target = fmt::format("[tables.t1]\nmemory = \"{}\"\n{}", kMemoryWords[Raw(kind)],
                                hit_index ? "hit_index = \"follow\"\n" : "")};
}

std::vector<RuleResult> CheckConformance(const SubjectFactory& make_subject) {
  RuleRunner runner(make_subject);
  std::vector<RuleResult> results;
  for (const conformance::Rule& rule : AllRules()) results.push_back(runner.Try(rule));
  return results;
}

int RunConformance(const SubjectFactory& make_subject) {
  constexpr std::array<std::string_view, 3> kVerdictWords = {"ok", "skipped", "FAILED"};
  RuleRunner runner(make_subject);
  std::array<int, kVerdictWords.size()> counts{};
  for (const conformance::Rule& rule : AllRules()) {
    // If the backend crashes or hangs, the last line names the rule.
    fmt::print("{}: ", rule.text);
    std::fflush(stdout);
    const RuleResult result = runner.Try(rule);
    ++counts[Raw(result.verdict)];
    fmt::print("{}{}{}\n", kVerdictWords[Raw(result.verdict)], result.reason.empty() ? "" : "\n  ",
               result.reason);
  }
  const int failed = counts[Raw(Verdict::kFailed)];
  fmt::print("{} passed, {} skipped, {} failed\n", counts[Raw(Verdict::kPassed)],
             counts[Raw(Verdict::kSkipped)], failed);
  return failed == 0 ? 0 : 1;
}

}  // namespace interlock
