// Frames one reply. A small one leaves in one piece, head and body together.
#pragma once

#include <functional>
#include <string>
#include <string_view>

#include "api/http/message.h"
#include "api/http/socket.h"

namespace interlock::http {

// What the request and the connection ask of a reply.
struct ReplyForm {
  bool head_only = false;
  bool is_http_1_0 = false;  // It has no chunks, so a streamed body ends with the connection.
  bool closes = false;
};

// The status line and the headers, with the empty line after them.
std::string HeadOf(const Reply& reply, const ReplyForm& form);

class ReplyWriter final : private Outlet {
 public:
  // A streamed reply is broken off once `has_right` returns false.
  ReplyWriter(Socket& socket, ReplyForm form, std::function<bool()> has_right)
      : socket_(socket), form_(form), has_right_(std::move(has_right)) {}

  // It may hold back the reply's end.
  void Write(const Reply& reply);
  // Sends that. Returns false if the client has not got the whole reply.
  bool Flush();

 private:
  bool Send(std::string_view text) override;
  bool IsOpen() const override;
  bool IsAllowed() const;
  void Append(std::string_view bytes);

  Socket& socket_;
  const ReplyForm form_;
  const std::function<bool()> has_right_;
  mutable bool revoked_ = false;
  std::string held_back_;
};

}  // namespace interlock::http
