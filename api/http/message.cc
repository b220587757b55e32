#include "api/http/message.h"

#include <algorithm>
#include <charconv>

#include "api/codec/json/answers.h"

namespace interlock::http {
namespace {

int HttpStatusOf(const Status& error) {
  if (IsPastLimit(error)) return 413;
  switch (error.code()) {
    case absl::StatusCode::kInvalidArgument:
    case absl::StatusCode::kOutOfRange:
      return 400;
    case absl::StatusCode::kUnauthenticated:
      return 401;
    case absl::StatusCode::kPermissionDenied:
      return 403;
    case absl::StatusCode::kNotFound:
      return 404;
    case absl::StatusCode::kAlreadyExists:
    case absl::StatusCode::kFailedPrecondition:
    case absl::StatusCode::kAborted:
      return 409;
    case absl::StatusCode::kUnimplemented:
      return 501;
    case absl::StatusCode::kInternal:
      return 502;
    case absl::StatusCode::kUnavailable:
      return 503;
    case absl::StatusCode::kResourceExhausted:
      return 507;
    default:
      return 500;
  }
}

}  // namespace

Reply JsonReply(json::Writer& out) {
  Reply reply{.body = out.Take()};
  reply.body.push_back('\n');
  return reply;
}

Reply StreamedJsonReply(std::function<void(json::Writer&)> write) {
  return {.stream = [write = std::move(write)](Outlet& outlet) {
    json::Writer out([&](std::string_view piece) { return outlet.Send(piece); });
    write(out);
    outlet.Send(out.Take() + '\n');
  }};
}

Reply ErrorReply(const Status& error) {
  json::Writer out;
  json::WriteError(out, error);
  Reply reply = JsonReply(out);
  reply.status = HttpStatusOf(error);
  return reply;
}

std::string_view TakeUntil(std::string_view& text, char end) {
  const std::string_view taken = text.substr(0, text.find(end));
  text.remove_prefix(std::min(text.size(), taken.size() + 1));
  return taken;
}

std::optional<uint64_t> ParseUnsigned(std::string_view text) {
  uint64_t number = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), number);
  if (error != std::errc() || end != text.data() + text.size()) return std::nullopt;
  return number;
}

}  // namespace interlock::http
