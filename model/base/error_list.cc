#include "model/base/error_list.h"

#include <algorithm>
#include <span>
#include <string>

#include <absl/strings/cord.h>

#include "model/base/bytes.h"
#include "model/base/error_part.h"

namespace interlock {
namespace {

// For each further error: its update, its code, the number of its parts, and then its message and
// those parts, each after its length.
constexpr char kListPayload[] = "interlock/errors";
constexpr size_t kListNumberBytes = 4;

void AppendError(Bytes& list, const Status& error) {
  std::vector<std::string> texts = PartsOf(error);
  AppendNumber(list, UpdateOf(error).value_or(0), kListNumberBytes);
  AppendNumber(list, static_cast<uint64_t>(error.code()), kListNumberBytes);
  AppendNumber(list, texts.size(), kListNumberBytes);
  texts.emplace(texts.begin(), MessageOf(error));
  for (const std::string& text : texts) {
    AppendNumber(list, text.size(), kListNumberBytes);
    list += text;
  }
}

Status WithFurtherErrors(Status first, std::span<const Status> further) {
  Bytes list;
  for (const Status& error : further) AppendError(list, error);
  if (!list.empty()) first.SetPayload(kListPayload, absl::Cord(std::move(list)));
  return first;
}

Status TakeError(BytesView& list) {
  const auto number = [&] { return ReadNumber(Take(list, kListNumberBytes)); };
  const size_t update = number();
  const auto code = static_cast<absl::StatusCode>(number());
  std::vector<std::string> parts(number());
  const std::string message(Take(list, number()));
  for (std::string& part : parts) part = Take(list, number());
  return InUpdate(update, InParts(parts, {code, message}));
}

}  // namespace

bool IsFaultOfUpdate(const Status& error) {
  return UpdateOf(error) && !HasCause(error, Cause::kServerBusy) && !IsPastLimit(error);
}

Status ErrorList::AddErrors(const Status& status) {
  for (Status& error : ErrorsOf(status)) {
    const bool own = IsFaultOfUpdate(error);
    if (errors_.size() < most_ &&
        (own ? updates_.insert(UpdateOf(error).value()).second : errors_.empty()))
      errors_.push_back(std::move(error));
    if (!own) most_ = errors_.size();
  }
  return errors_.size() < most_ ? OkStatus() : this->status();
}

Status ErrorList::status() const {
  if (errors_.empty()) return OkStatus();
  return WithFurtherErrors(errors_.front(), std::span(errors_).subspan(1));
}

std::vector<Status> ErrorsOf(const Status& status) {
  if (status.ok()) return {};
  std::vector<Status> errors = {status};
  const Bytes list(status.GetPayload(kListPayload).value_or(absl::Cord()));
  errors.front().ErasePayload(kListPayload);
  for (BytesView rest = list; !rest.empty();) errors.push_back(TakeError(rest));
  return errors;
}

std::vector<Status> SortedErrorsOf(const Status& status) {
  std::vector<Status> errors = ErrorsOf(status);
  std::ranges::sort(errors, {}, UpdateOf);
  return errors;
}

Status FollowedBy(Status first, const Status& rest) {
  return WithFurtherErrors(std::move(first), ErrorsOf(rest));
}

Status WithoutUpdate(const Status& status) {
  return InParts(PartsOf(status), {status.code(), status.message()});
}

}  // namespace interlock
