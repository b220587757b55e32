#include "api/shell/refusal.h"

#include <absl/strings/cord.h>

#include "model/program/names.h"

namespace interlock::shell {
namespace {

constexpr char kErrorLinePayload[] = "interlock/error-line";

Status WithErrorLine(const std::string& line, std::string_view cause) {
  Status status = Invalid("{}", cause);
  status.SetPayload(kErrorLinePayload, absl::Cord(line));
  return status;
}

}  // namespace

Status Misuse(std::string_view words, std::string_view cause) {
  return WithErrorLine(fmt::format("Error: {}", words), cause.empty() ? words : cause);
}

Status Misspelled(std::string_view what, const Status& cause) {
  return WithErrorLine(fmt::format("Invalid {}: {}", what, MessageOf(cause)), MessageOf(cause));
}

Status Refusal(std::string_view area, std::string_view name, std::string_view cause) {
  return WithErrorLine(fmt::format("Invalid {} operation ({})", area, name),
                       fmt::format("{}: {}", name, cause));
}

Status UnknownSyntax(std::string_view line, std::string_view suggestion) {
  return WithErrorLine(
      fmt::format("*** Unknown syntax: {}", line),
      fmt::format("there is no such command{}",
                  suggestion.empty() ? "; the shell's `help` lists them" : suggestion));
}

std::string Suggestion(std::string_view typed, const std::vector<std::string_view>& names) {
  typed = typed.substr(0, 200);
  std::string suggestion;
  size_t least = 1 + std::max<size_t>(1, typed.size() / 3);
  for (const std::string_view name : names) {
    for (const std::string_view spelling : {name.substr(name.rfind('.') + 1), name}) {
      const size_t distance = EditDistance(typed, spelling);
      if (distance < least) suggestion = fmt::format("; did you mean {}?", spelling);
      least = std::min(least, distance);
    }
  }
  return suggestion;
}

bool HasErrorLine(const Status& status) { return status.GetPayload(kErrorLinePayload).has_value(); }

std::string ErrorLine(const Status& status) {
  const auto line = status.GetPayload(kErrorLinePayload);
  return line ? std::string(*line) : fmt::format("Error: {}", MessageOf(status));
}

}  // namespace interlock::shell
