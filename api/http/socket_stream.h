// An accepted socket as cpp-httplib reads and writes it. Only this folder's sources include it.
//
// The library's own stream calls select() around every read and write, sends a reply's head and
// body apart, drops bytes that were read ahead, and lets a line grow without end. This one serves
// a small request with one recv() and one send().
#pragma once

#include <httplib.h>

#include <array>
#include <chrono>
#include <span>
#include <string>
#include <string_view>

#include "api/http/socket.h"

namespace interlock::http {

class SocketStream final : public httplib::Stream {
 public:
  SocketStream(Socket& socket, std::chrono::milliseconds idle_timeout)
      : socket_(socket), idle_timeout_(idle_timeout) {}

  // Returns false if the client was silent for `patience`.
  bool AwaitInput(std::chrono::milliseconds patience);

  // Starts a request, and keeps what is read of it until EndHead(). The text lasts until the next.
  void BeginHead();
  std::string_view EndHead();
  // The bytes that have been read since then.
  size_t body_bytes() const { return body_bytes_; }

  // Reads fail once so many more bytes have been taken.
  void Allow(size_t bytes) { allowance_ = bytes; }
  bool overdrawn() const { return overdrawn_; }

  // Sends what write() has held back.
  bool Flush();

  ssize_t read(char* data, size_t size) override;
  ssize_t write(const char* data, size_t size) override;
  bool is_readable() const override { return true; }
  bool is_writable() const override { return !socket_.broken(); }
  void get_remote_ip_and_port(std::string& /*ip*/, int& /*port*/) const override {}
  void get_local_ip_and_port(std::string& /*ip*/, int& /*port*/) const override {}
  // The library asks only in order to refuse descriptors that select() cannot take.
  socket_t socket() const override { return INVALID_SOCKET; }

 private:
  static constexpr size_t kBufferBytes = 64 << 10;

  void KeepHead(std::span<char> bytes);

  Socket& socket_;
  const std::chrono::milliseconds idle_timeout_;
  std::array<char, kBufferBytes> input_;
  std::string_view unread_;
  bool ended_ = false;
  enum class Part : uint8_t { kPath, kQuery, kHeaders, kBody } part_ = Part::kPath;
  std::string head_;
  size_t body_bytes_ = 0;
  size_t allowance_ = 0;
  bool overdrawn_ = false;
  std::string output_;
};

}  // namespace interlock::http
