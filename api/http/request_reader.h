// Takes requests out of a socket's input: a head, and then its body, piece by piece.
//
// What it has read ahead stays for the next request. One thread at a time uses it.
#pragma once

#include <array>
#include <chrono>
#include <cstdint>
#include <functional>
#include <string>
#include <string_view>

#include "api/http/request_head.h"
#include "api/http/socket.h"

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

  RequestReader(Socket& socket, std::chrono::milliseconds idle_timeout)
      : socket_(socket), idle_timeout_(idle_timeout) {}

  // It does not wait for the client.
  Input Peek() { return Receive({}); }
  // Whether there may be input that the socket's descriptor no longer shows.
  bool has_read_ahead() const { return !unread_.empty() || socket_.reads_ahead(); }

  // Its views last until the next call.
  StatusOr<RequestHead> ReadHead();
  // Undoes chunks and gzip.
  Status ReadBody(const Framing& framing, const TakePiece& take);
  // The bytes of input that have been used since the head.
  size_t body_bytes() const { return body_bytes_; }

 private:
  Input Receive(std::chrono::milliseconds patience);
  // Takes up to `most` bytes, and waits for the first. They are empty if it does not come.
  std::string_view Take(uint64_t most);
  // Returns false if the line does not end, or makes the text longer than `most`.
  bool AppendLine(std::string& text, size_t most);
  Status ReadBytes(uint64_t count, size_t largest_piece, const TakePiece& take);
  Status ReadChunks(size_t largest_piece, const TakePiece& take);

  Socket& socket_;
  const std::chrono::milliseconds idle_timeout_;
  std::string_view unread_;
  bool ended_ = false;
  std::string head_;
  size_t body_bytes_ = 0;
  size_t body_bytes_at_last_piece_ = 0;
  std::array<char, 64 << 10> input_;  // It stays uninitialised, so unused pages take no memory.
};

}  // namespace interlock::http
