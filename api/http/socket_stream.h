// An accepted socket as cpp-httplib reads and writes it. Only this folder's sources include it.
//
// The library's own stream calls select() around every read and write, sends a reply's head and
// body apart, drops bytes that were read ahead, and lets a line grow without end. This one serves
// a small request with one recv() and one send(). It does not own the socket.
#pragma once

#include <httplib.h>

#include <array>
#include <atomic>
#include <chrono>
#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "api/http/busy_poll.h"
#include "api/rest/exchange.h"
#include "api/http/idle_timer.h"

namespace interlock::rest {

class SocketStream final : public httplib::Stream {
 public:
  SocketStream(Context& context, int socket, IdleTimer& idle_timer, Allotment& allotment);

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
  bool PeerHasClosed() const;
  // Closing a socket with unread input resets it, and the client may then lose our last reply.
  // So this discards input for a short while, until the client hangs up.
  void Linger();

  ssize_t read(char* data, size_t size) override;
  ssize_t write(const char* data, size_t size) override;
  bool is_readable() const override { return true; }
  bool is_writable() const override { return !broken_; }
  void get_remote_ip_and_port(std::string& /*ip*/, int& /*port*/) const override {}
  void get_local_ip_and_port(std::string& /*ip*/, int& /*port*/) const override {}
  // The library asks only in order to refuse descriptors that select() cannot take.
  socket_t socket() const override { return INVALID_SOCKET; }

 private:
  using Clock = std::chrono::steady_clock;
  static constexpr size_t kBufferBytes = 64 << 10;

  void KeepHead(std::span<char> bytes);
  ssize_t Receive();
  ssize_t ReceiveFromWire();
  void Send(std::string_view bytes);
  void SendOnWire(std::string_view bytes);
  bool AwaitRoom();

  const int socket_;
  const std::chrono::milliseconds idle_timeout_;
  const std::atomic<bool>& stopping_;
  IdleTimer& idle_timer_;
  Allotment& allotment_;
  BusyPoll busy_poll_;
  std::optional<TlsSession> tls_;
  std::optional<Clock::time_point> stop_deadline_;
  std::array<char, kBufferBytes> input_;
  std::string_view unread_;
  enum class Part : uint8_t { kPath, kQuery, kHeaders, kBody } part_ = Part::kPath;
  std::string head_;
  size_t body_bytes_ = 0;
  size_t allowance_ = 0;
  bool overdrawn_ = false;
  std::string output_;
  bool broken_ = false;
};

}  // namespace interlock::rest
