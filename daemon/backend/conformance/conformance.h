// What every backend must do, as rules that are tried on it. It needs no test framework.
#pragma once

#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "daemon/backend/backend.h"

namespace interlock {

// A fresh device, and the programs and rows to try on it. It outlives its backends. The defaults
// suit a device that takes any P4Info. A method may throw a std::exception, which fails the rule.
class BackendSubject {
 public:
  virtual ~BackendSubject() = default;

  virtual std::unique_ptr<Backend> MakeBackend() = 0;

  // A program whose first two tables are keyed, and take three rows each. The `other` one has the
  // same two, but does not fit a device that runs the first.
  virtual ProgramFiles Files(bool other) const;
  // For n from 1 to 4: a packed key of those tables, and values of its fields that match no other.
  virtual Bytes Key(int n) const { return NumberBytes(n, 1); }
  virtual std::vector<Bytes> Probe(int n) const { return {Key(n)}; }
  // For n from 1 to 8, different calls that suit entries and defaults.
  virtual Call CallOf(const Program& program, int n) const;
  // What the device answers to an insert into a full table.
  virtual absl::StatusCode FullCode() const { return absl::StatusCode::kResourceExhausted; }

  // For a device with addressed memories: a program whose first table is in a memory of this kind,
  // with four addresses or more. Its first key field holds the numbers up to 3, and in a TCAM is
  // ternary. A hash memory has two ways or more.
  virtual ProgramFiles AddressedFiles(MemoryKind kind, bool hit_index) const;
};

using SubjectFactory = std::function<std::unique_ptr<BackendSubject>()>;

struct RuleResult {
  enum class Verdict : uint8_t { kPassed, kSkipped, kFailed };

  std::string rule;
  Verdict verdict = Verdict::kPassed;
  // What the backend lacks or got wrong. For a failure, further lines list the calls before it.
  std::string reason;
};

// Tries each rule on a subject of its own. A rule about what the backend lacks is skipped.
std::vector<RuleResult> CheckConformance(const SubjectFactory& make_subject);

// The same as a program: prints the results, and returns 1 if a rule has failed, or else 0.
int RunConformance(const SubjectFactory& make_subject);

}  // namespace interlock
