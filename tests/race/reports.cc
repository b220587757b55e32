#include "tests/race/reports.h"

#include <absl/strings/match.h>
#include <absl/strings/str_split.h>

namespace interlock::test {
namespace {

// The innermost frame tells, past the sanitizer's own and those of the system's templates. After a
// tail call in a library there is none.
bool IsALibrarysAccess(absl::string_view stack) {
  for (const absl::string_view line : absl::StrSplit(stack, '\n')) {
    if (absl::StrContains(line, "+0x") && !absl::StrContains(line, "(libtsan.") &&
        !absl::StrContains(line, " /usr/include/"))
      return absl::StrContains(line, ".so.");
  }
  return absl::StrContains(stack, " #0 ");
}

// The first two paragraphs are the accesses. Where the older one's stack is lost, the third tells
// whose memory it is.
bool IsALibrarysRace(absl::string_view report) {
  const std::vector<absl::string_view> stacks = absl::StrSplit(report, "\n\n");
  if (!absl::StrContains(report, "ThreadSanitizer: data race") || stacks.size() < 3) return false;
  const bool lost = absl::StrContains(stacks[1], "failed to restore") &&
                    absl::StrContains(stacks[2], "Location is");
  return IsALibrarysAccess(stacks[0]) || IsALibrarysAccess(stacks[lost ? 2 : 1]);
}

}  // namespace

std::vector<std::string> ReportsOnOurCode(std::string_view log) {
  std::vector<std::string> reports;
  for (const absl::string_view part : absl::StrSplit(std::string(log), "==================")) {
    if (absl::StrContains(part, ": ThreadSanitizer:") && !IsALibrarysRace(part))
      reports.emplace_back(part);
  }
  return reports;
}

}  // namespace interlock::test
