#include "model/base/status.h"

#include <cstdio>
#include <cstdlib>

#include <absl/strings/cord.h>

namespace interlock {
namespace {

constexpr char kUpdatePayload[] = "interlock/update";

std::string PayloadOf(Cause cause) {
  return fmt::format("interlock/cause/{}", static_cast<int>(cause));
}

}  // namespace

Status ErrorMaker::Make(fmt::string_view format, fmt::format_args args) const {
  return {code, fmt::vformat(format, args)};
}

std::string_view MessageOf(const Status& status) {
  return {status.message().data(), status.message().size()};
}

Status At(std::string_view place, const Status& status) {
  if (status.ok()) return status;
  Status placed(status.code(), fmt::format("{}: {}", place, MessageOf(status)));
  status.ForEachPayload(
      [&](absl::string_view name, const absl::Cord& value) { placed.SetPayload(name, value); });
  return placed;
}

Status InUpdate(size_t position, Status status) {
  if (!status.ok()) status.SetPayload(kUpdatePayload, absl::Cord(std::to_string(position)));
  return status;
}

std::optional<size_t> UpdateOf(const Status& status) {
  const auto payload = status.GetPayload(kUpdatePayload);
  if (!payload) return std::nullopt;
  return std::stoull(std::string(*payload));
}

Status WithCause(Cause cause, Status status) {
  status.SetPayload(PayloadOf(cause), absl::Cord());
  return status;
}

bool HasCause(const Status& status, Cause cause) {
  return !status.ok() && status.GetPayload(PayloadOf(cause)).has_value();
}

void FailCheck(const char* condition, const char* file, int line) {
  fmt::print(stderr, "{}:{}: internal error: {} does not hold\n", file, line, condition);
  std::abort();
}

}  // namespace interlock
