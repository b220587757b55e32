#include "api/http/reply_writer.h"

#include <boost/beast/http/status.hpp>

namespace interlock::http {
namespace {

// A longer piece is sent by itself instead of being copied.
constexpr size_t kHeldBackBytes = 64 << 10;
// Room for a head and the answer to a transaction.
constexpr size_t kSmallReplyBytes = 512;

}  // namespace

std::string HeadOf(const Reply& reply, const ReplyForm& form) {
  namespace beast = boost::beast::http;
  const auto reason = beast::obsolete_reason(static_cast<beast::status>(reply.status));
  std::string head;
  head.reserve(kSmallReplyBytes);
  head.append("HTTP/1.1 ").append(std::to_string(reply.status)).append(" ");
  head.append(reason.data(), reason.size()).append("\r\n");
  const auto add = [&](std::string_view name, std::string_view value) {
    head.append(name).append(": ").append(value).append("\r\n");
  };
  for (const auto& [name, value] : reply.headers) {
    if (value.find_first_of("\r\n") == std::string::npos) add(name, value);
  }
  if (reply.status == 401) add("WWW-Authenticate", "Bearer");
  if (form.closes || form.is_http_1_0) add("Connection", form.closes ? "close" : "keep-alive");
  add("Content-Type", reply.content_type);
  if (reply.stream) {
    add("Cache-Control", "no-store");
    if (!form.is_http_1_0) add("Transfer-Encoding", "chunked");
  } else {
    add("Content-Length", std::to_string(reply.body.size()));
  }
  head.append("\r\n");
  return head;
}

void ReplyWriter::Write(const Reply& reply) {
  held_back_ = HeadOf(reply, form_);
  if (form_.head_only) return;
  if (!reply.stream) return Append(reply.body);
  if (Flush()) reply.stream(*this);
  if (!form_.is_http_1_0 && !revoked_) Append("0\r\n\r\n");
}

bool ReplyWriter::Flush() {
  socket_.Send(held_back_);
  held_back_.clear();
  return !socket_.broken() && !revoked_;
}

bool ReplyWriter::Send(std::string_view text) {
  if (!IsAllowed()) return false;
  // An empty chunk would end the body.
  const bool chunk = !form_.is_http_1_0 && !text.empty();
  if (chunk) Append(fmt::format("{:x}\r\n", text.size()));
  Append(text);
  if (chunk) Append("\r\n");
  return Flush();
}

bool ReplyWriter::IsOpen() const { return IsAllowed() && !socket_.allotment().ClientHasGone(); }

bool ReplyWriter::IsAllowed() const {
  revoked_ = revoked_ || !has_right_();
  return !revoked_;
}

void ReplyWriter::Append(std::string_view bytes) {
  if (held_back_.size() + bytes.size() <= kHeldBackBytes) {
    held_back_.append(bytes);
  } else if (Flush()) {
    socket_.Send(bytes);
  }
}

}  // namespace interlock::http
