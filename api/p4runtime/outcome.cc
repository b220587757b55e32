#include "api/p4runtime/outcome.h"

#include <algorithm>

#include "model/base/printable.h"
#include "model/schema/p4runtime/p4runtime.pb.h"

namespace interlock::p4runtime {
namespace {

// The details travel as metadata, of which a client takes 8 KB unless it is told otherwise. This
// leaves room for the other trailers.
constexpr size_t kDetailBytes = 7600;
// What an item's detail takes without a message, and what a code and a message add to their text.
constexpr size_t kItemBytes = 35;
constexpr size_t kCodeBytes = 4;
constexpr size_t kTextFramingBytes = 6;
// A client that sends more items than fit is advised to allow 100 bytes for each.
constexpr size_t kTextBytesPerItem = 40;
constexpr size_t kMessageBytes = 1000;
constexpr size_t kSummaryBytes = 300;
constexpr size_t kLongestCharacter = 4;

// A message may quote a client's bytes, and protobuf refuses a string that is not UTF-8.
std::string Excerpt(std::string_view message, size_t most) {
  std::string text = Printable(message.substr(0, most + kLongestCharacter));
  if (text.size() <= most) return text;
  while ((text[most] & 0xc0) == 0x80) --most;
  return text.substr(0, most);
}

// gRPC sends a status's message with a percent sign and two digits for each byte beyond ASCII.
size_t SizeInHeader(std::string_view text) {
  const auto is_escaped = [](char letter) { return (letter & 0x80) != 0 || letter == '%'; };
  return text.size() + 2 * std::count_if(text.begin(), text.end(), is_escaped);
}

size_t RoomForText(const Outcome& outcome, std::string_view summary) {
  const size_t coded = outcome.all_or_nothing ? outcome.items : outcome.failures.size();
  const size_t fixed =
      kItemBytes * outcome.items + kCodeBytes * coded + summary.size() + SizeInHeader(summary);
  return fixed <= kDetailBytes ? kDetailBytes - fixed : kTextBytesPerItem * outcome.items;
}

}  // namespace

grpc::Status ToGrpc(const Status& status) {
  // That is gRPC's code for a server that has no room.
  const bool busy = HasCause(status, Cause::kServerBusy);
  return {busy ? grpc::RESOURCE_EXHAUSTED : static_cast<grpc::StatusCode>(status.code()),
          Excerpt(MessageOf(status), kMessageBytes)};
}

grpc::Status ToGrpc(const StatusOr<Outcome>& outcome, std::string_view item) {
  if (!outcome.ok() || outcome->failures.empty()) return ToGrpc(outcome.status());
  const auto& [first, cause] = *outcome->failures.begin();
  google::rpc::Status details;
  details.set_code(grpc::StatusCode::UNKNOWN);
  details.set_message(Excerpt(
      fmt::format("{} {} of {} failed: {}", item, first + 1, outcome->items, MessageOf(cause)),
      kSummaryBytes));

  // The first failures keep their messages, and those for which there is no room only their codes.
  size_t room = RoomForText(*outcome, details.message());
  const auto describe = [&](const Status& status) {
    p4::v1::Error error;
    error.set_canonical_code(static_cast<int32_t>(status.code()));
    std::string text = Excerpt(MessageOf(status), kMessageBytes);
    if (!text.empty() && text.size() + kTextFramingBytes <= room) {
      room -= text.size() + kTextFramingBytes;
      error.set_message(std::move(text));
    }
    return error;
  };
  for (size_t i = 0; i < outcome->items; ++i) details.add_details();
  for (const auto& [position, status] : outcome->failures)
    details.mutable_details(static_cast<int>(position))->PackFrom(describe(status));
  const Status rest =
      outcome->all_or_nothing ? Aborted("not applied, since another {} failed", item) : OkStatus();
  for (google::protobuf::Any& detail : *details.mutable_details()) {
    if (detail.type_url().empty()) detail.PackFrom(describe(rest));
  }
  return {grpc::StatusCode::UNKNOWN, details.message(), details.SerializeAsString()};
}

}  // namespace interlock::p4runtime
