#include "api/http/socket_stream.h"

#include <netinet/tcp.h>
#include <poll.h>
#include <sys/socket.h>

#include <algorithm>
#include <cerrno>

namespace interlock::rest {
namespace {

// How soon a wait notices that the server is stopping.
constexpr int kWaitSliceMs = 100;
// How long a slow reader can delay Stop().
constexpr std::chrono::seconds kStopGrace{2};
// Long enough for a client to finish sending a body that was refused.
constexpr std::chrono::seconds kLinger{5};

bool AwaitSocket(int socket, int16_t events, int timeout_ms) {
  pollfd watched{.fd = socket, .events = events};
  return poll(&watched, 1, timeout_ms) > 0;
}

}  // namespace

SocketStream::SocketStream(Context& context, int socket, IdleTimer& idle_timer,
                           Allotment& allotment)
    : socket_(socket),
      idle_timeout_(context.options.idle_timeout),
      stopping_(context.stopping),
      idle_timer_(idle_timer),
      allotment_(allotment),
      busy_poll_(context.polling) {
  if (context.tls) tls_.emplace(context.tls);
  const int on = 1;
  setsockopt(socket_, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
  const timeval timeout{.tv_sec = idle_timeout_.count() / 1000,
                        .tv_usec = idle_timeout_.count() % 1000 * 1000};
  setsockopt(socket_, SOL_SOCKET, SO_RCVTIMEO, &timeout, sizeof timeout);
}

void SocketStream::BeginHead() {
  part_ = Part::kPath;
  head_.clear();
  Allow(limits::kRequestHeadBytes);
}

std::string_view SocketStream::EndHead() {
  part_ = Part::kBody;
  body_bytes_ = 0;
  return head_;
}

// A query may hold a question mark, but the library refuses that, so it is shown another character.
void SocketStream::KeepHead(std::span<char> bytes) {
  for (char& letter : bytes) {
    head_.push_back(letter);
    if (letter == '\n') part_ = Part::kHeaders;
    if (letter != '?' || part_ == Part::kHeaders) continue;
    if (part_ == Part::kQuery) letter = '_';
    part_ = Part::kQuery;
  }
}

ssize_t SocketStream::Receive() {
  if (!tls_) return ReceiveFromWire();
  while (true) {
    const int plain = tls_->Decrypt(input_.data(), input_.size());
    SendOnWire(tls_->TakeOutput());
    if (plain != 0) return std::max(plain, 0);
    const ssize_t received = ReceiveFromWire();
    if (received <= 0) return received;
    tls_->Feed({input_.data(), static_cast<size_t>(received)});
  }
}

ssize_t SocketStream::ReceiveFromWire() {
  const auto receive = [&] {
    ssize_t received = 0;
    do {
      received = recv(socket_, input_.data(), input_.size(), 0);
    } while (received < 0 && errno == EINTR);
    return received;
  };
  return busy_poll_.Await([&] { return AwaitSocket(socket_, POLLIN, 0); }, receive);
}

ssize_t SocketStream::read(char* data, size_t size) {
  if (allowance_ == 0) {
    overdrawn_ = true;
    return 0;
  }
  if (unread_.empty()) {
    // The client may be waiting for "100 Continue".
    if (!Flush()) return -1;
    const ssize_t received = Receive();
    if (received <= 0) return received;
    unread_ = {input_.data(), static_cast<size_t>(received)};
  }
  const size_t taken = unread_.copy(data, std::min(size, allowance_));
  unread_.remove_prefix(taken);
  allowance_ -= taken;
  body_bytes_ += taken;
  if (part_ != Part::kBody) KeepHead({data, taken});
  return static_cast<ssize_t>(taken);
}

ssize_t SocketStream::write(const char* data, size_t size) {
  if (output_.size() + size <= kBufferBytes) {
    output_.append(data, size);
  } else if (Flush()) {
    Send({data, size});
  }
  return broken_ ? -1 : static_cast<ssize_t>(size);
}

bool SocketStream::Flush() {
  Send(output_);
  output_.clear();
  return !broken_;
}

void SocketStream::Send(std::string_view bytes) {
  if (!tls_) return SendOnWire(bytes);
  while (!bytes.empty() && !broken_) {
    broken_ = !tls_->Encrypt(Take(bytes, kBufferBytes));
    SendOnWire(tls_->TakeOutput());
  }
}

void SocketStream::SendOnWire(std::string_view bytes) {
  while (!bytes.empty() && !broken_) {
    const ssize_t sent = send(socket_, bytes.data(), bytes.size(), MSG_DONTWAIT | MSG_NOSIGNAL);
    if (sent >= 0) {
      bytes.remove_prefix(sent);
    } else {
      broken_ = errno != EAGAIN || !AwaitRoom();
      allotment_.EndWait();
    }
  }
}

bool SocketStream::AwaitRoom() {
  idle_timer_.Begin();
  allotment_.BeginWait();
  const Clock::time_point idle_deadline = Clock::now() + idle_timeout_;
  while (Clock::now() < std::min(idle_deadline, stop_deadline_.value_or(idle_deadline))) {
    if (stopping_ && !stop_deadline_) stop_deadline_ = Clock::now() + kStopGrace;
    if (AwaitSocket(socket_, POLLOUT, kWaitSliceMs)) return true;
  }
  return false;
}

bool SocketStream::PeerHasClosed() const { return broken_ || AwaitSocket(socket_, POLLRDHUP, 0); }

void SocketStream::Linger() {
  idle_timer_.Begin();
  shutdown(socket_, SHUT_WR);
  const Clock::time_point deadline = Clock::now() + kLinger;
  while (!stopping_ && Clock::now() < deadline) {
    if (AwaitSocket(socket_, POLLIN, kWaitSliceMs) && ReceiveFromWire() <= 0) return;
  }
}

}  // namespace interlock::rest
