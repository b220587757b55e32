// Takes requests out of a socket's input: a head, and then its body, piece by piece.
// Boost.Beast parses them, and this keeps the limits.
//
// What it has read ahead stays for the next request. One thread at a time uses it.
#pragma once

#include <array>
#include <chrono>
#include <cstdint>
#include <functional>
#include <memory>
#include <string_view>

#include "api/http/request_head.h"
#include "api/http/socket.h"
#include "model/base/limits.h"

namespace interlock::http {

// What the headers say about a body.
struct Framing {
  static StatusOr<Framing> Of(const RequestHead& head);

  bool has_body() const { return chunked || length > 0; }

  bool chunked = false;
  uint64_t length = 0;
  bool gzip = false;
};

class RequestReader {
 public:
  enum class Input : uint8_t { kNone, kSome, kEnded };
  // An error ends the reading.
  using TakePiece = std::function<Status(std::string_view)>;

  RequestReader(Socket& socket, std::chrono::milliseconds idle_timeout);
  ~RequestReader();

  // It does not wait for the client.
  Input Peek() { return unread_.empty() ? ReceiveMore({}) : Input::kSome; }
  // Whether there may be input that the socket's descriptor no longer shows.
  bool has_read_ahead() const { return !unread_.empty() || socket_.reads_ahead(); }

  // The head lasts until the next call.
  StatusOr<const RequestHead*> ReadHead();
  // Undoes chunks and gzip.
  Status ReadBody(const Framing& framing, const TakePiece& take);
  // The bytes of input that have been used since the head.
  size_t body_bytes() const { return body_bytes_; }

 private:
  class Parser;

  // Adds to the unread input, which must not fill the buffer.
  Input ReceiveMore(std::chrono::milliseconds patience);
  // The next bytes of the body as they were sent, at most `most`. Framing alone yields none.
  StatusOr<std::string_view> ReadPiece(size_t most);

  Socket& socket_;
  const std::chrono::milliseconds idle_timeout_;
  std::string_view unread_;
  std::unique_ptr<Parser> parser_;  // Of the request in hand.
  size_t body_bytes_ = 0;
  // It holds a whole head, and stays uninitialised, so unused pages take no memory.
  std::array<char, limits::kRequestHeadBytes> input_;
};

}  // namespace interlock::http
