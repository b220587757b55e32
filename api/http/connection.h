// Speaks HTTP on one accepted socket, as a series of tasks of the event loop.
//
// A request is routed and checked against the limits before a byte of its body is read. Whenever
// part of a request stays unread the connection ends, so a body is never taken for a request.
//
// One task at a time owns the connection. Each ends by handing it on: to the loop, to a Deferral or
// to `on_end`. It touches nothing of the connection after that.
#pragma once

#include <atomic>
#include <chrono>
#include <functional>
#include <memory>
#include <string_view>

#include "api/http/reply_writer.h"
#include "api/http/request_reader.h"
#include "api/http/socket.h"

namespace interlock::http {

class Connection {
 public:
  using Clock = std::chrono::steady_clock;

  // Owns the descriptor, unless it throws.
  Connection(Context& context, int descriptor);

  // Serves requests until it calls `on_end`, on any thread. It may be destroyed from then on.
  void Start(std::function<void()> on_end);

  Socket& socket() { return socket_; }
  // Since when it has been between two requests; the end of time while it is not. For any thread.
  Clock::time_point silent_since() const { return silent_since_; }

 private:
  // What is known of the request in hand.
  struct Exchange {
    Request request;
    std::string_view authorization;  // Within the head, which the reader keeps.
    Right right = Right::kNone;      // That its endpoint needs.
    Framing framing;
    ReplyForm form;
    bool fully_read = false;
    size_t body_bytes = 0;
    std::shared_ptr<Deferral> deferral;
  };

  // The tasks.
  void Serve();
  void Resume();

  void AwaitRequest();
  void End();
  // Sends the reply that `make` returns, or defers it, and hands the connection on.
  void Answer(const std::function<StatusOr<Reply>()>& make);
  // Returns whether the connection stays open.
  bool Send(Reply reply);

  StatusOr<Reply> ReadAndRun();
  Routing CheckAndRoute(const RequestHead& head);
  Status Authorize(Right needed);
  Status ReceiveBody(size_t most);
  StatusOr<Reply> Run(const Endpoint& endpoint);

  Context& context_;
  Socket socket_;
  Allotment& allotment_;
  EventLoop::Task serve_ = [this] { Serve(); };
  std::function<void()> on_end_;
  std::atomic<Clock::time_point> silent_since_ = Clock::time_point::max();
  Exchange exchange_;
  RequestReader reader_;
};

}  // namespace interlock::http
