// An accepted socket, with its TLS session if the server has a certificate.
//
// One thread at a time uses it, and any thread may call Shut(). No wait is without an end, and a
// wait for the client to read counts against the connection's IdleTimer and Allotment. Before any
// wait, and for a handshake, its task steps aside from the event loop.
#pragma once

#include <atomic>
#include <chrono>
#include <memory>
#include <optional>
#include <span>
#include <string_view>

#include "api/http/event_loop.h"
#include "api/http/idle_timer.h"
#include "api/http/server.h"
#include "api/http/tls.h"
#include "api/service/access_control.h"

namespace boost::asio {
class io_context;
}

namespace interlock::http {

// What all connections share. It outlives them.
struct Context {
  explicit Context(Options given);

  // After an error nothing has changed.
  Status Load(const Access& access);

  const Options options;  // Its `access` only tells which files are in use.
  AccessControl access_control;
  Mutex tls_mutex;
  TlsSettings tls IL_GUARDED_BY(tls_mutex);
  // Asio's sockets need one. Nobody runs it, since `loop` watches them.
  const std::shared_ptr<boost::asio::io_context> sockets;
  Router router;
  std::atomic<bool> stopping = false;
  EventLoop loop;  // Its tasks use the other fields, so it is destroyed first.
};

class Socket {
 public:
  // Owns the descriptor, unless it throws.
  Socket(Context& context, int descriptor);
  ~Socket();

  int descriptor() const;
  IdleTimer& idle_timer() { return idle_timer_; }
  Allotment& allotment() { return allotment_; }
  // Ask only once something has been received.
  const ClientCertificate& client_certificate();

  // The count of bytes, and 0 at the end. Nothing if the client was silent for `patience`; a later
  // call may then go on.
  std::optional<size_t> Receive(std::span<char> bytes, std::chrono::milliseconds patience);
  // Whether it may hold input that it has taken from the descriptor, and not yet handed out.
  bool reads_ahead() const { return tls_ != nullptr; }
  void Send(std::string_view bytes);
  // Whether a Send() has failed.
  bool broken() const { return broken_; }

  // Ends the waits for input and, unless `only_input`, for output.
  void Shut(bool only_input = false);
  // Sends the only reply without waiting; under TLS it just hangs up.
  void Refuse(std::string_view reply);
  // Closing a socket with unread input resets it, and the client may then lose our last reply.
  // So this discards input for a short while, until the client hangs up.
  void Linger();

 private:
  class Wire;
  class Tls;

  Context& context_;
  IdleTimer idle_timer_;
  const std::unique_ptr<Wire> wire_;
  std::unique_ptr<Tls> tls_;
  std::optional<ClientCertificate> client_certificate_;
  bool broken_ = false;
  Allotment allotment_;  // It shuts the wire from other threads, so it is destroyed first.
};

}  // namespace interlock::http
