#include "api/http/socket_stream.h"

#include <algorithm>
#include <optional>

namespace interlock::http {

bool SocketStream::AwaitInput(std::chrono::milliseconds patience) {
  if (!unread_.empty() || ended_) return true;
  const std::optional<size_t> received = socket_.Receive(input_, patience);
  unread_ = {input_.data(), received.value_or(0)};
  ended_ = received == 0U;
  return received.has_value();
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

ssize_t SocketStream::read(char* data, size_t size) {
  if (allowance_ == 0) {
    overdrawn_ = true;
    return 0;
  }
  // The client may be waiting for "100 Continue".
  if (unread_.empty() && !(Flush() && AwaitInput(idle_timeout_))) return -1;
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
    socket_.Send({data, size});
  }
  return socket_.broken() ? -1 : static_cast<ssize_t>(size);
}

bool SocketStream::Flush() {
  socket_.Send(output_);
  output_.clear();
  return !socket_.broken();
}

}  // namespace interlock::http
