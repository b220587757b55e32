#include "api/cli/shell/refusal.h"

#include <absl/strings/cord.h>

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

Status UnknownSyntax(std::string_view line, std::string_view suggestion) {
  line = line.substr(0, line.find_last_not_of(" \t") + 1);
  line.remove_prefix(line.find_first_not_of(" \t"));
  return WithErrorLine(
      fmt::format("*** Unknown syntax: {}", line),
      fmt::format("there is no such command{}",
                  suggestion.empty() ? "; the shell's `help` lists them" : suggestion));
}

bool HasErrorLine(const Status& status) {
  return status.GetPayload(kErrorLinePayload) || bmv2::ErrorNameOf(status);
}

std::string ErrorLine(const Status& status) {
  if (const auto error = bmv2::ErrorNameOf(status))
    return fmt::format("Invalid {} operation ({})", error->area, error->name);
  const auto line = status.GetPayload(kErrorLinePayload);
  return line ? std::string(*line) : fmt::format("Error: {}", MessageOf(status));
}

}  // namespace interlock::shell
