#include "api/p4runtime/stream/outbox.h"

#include <algorithm>

#include "model/base/printable.h"

namespace interlock::p4runtime {
namespace {

constexpr size_t kQueuedMessages = 4096;
constexpr size_t kQueuedBytes = 8 << 20;

size_t WorthOf(const p4::v1::StreamMessageResponse& message) {
  if (message.has_packet()) return 0;
  return message.has_arbitration() ? 2 : 1;
}

}  // namespace

void Outbox::Add(p4::v1::StreamMessageResponse message) {
  Add(std::make_shared<const p4::v1::StreamMessageResponse>(std::move(message)));
}

void Outbox::Add(Message message) {
  // An error quotes the client's message, which may take far more memory than its bytes.
  const size_t bytes = message->has_error() ? message->SpaceUsedLong() : message->ByteSizeLong();
  const size_t worth = WorthOf(*message);
  const MutexLock lock(mutex_);
  if (closed_) return;
  queues_[worth].push_back({std::move(message), bytes, ++added_});
  ++messages_;
  bytes_ += bytes;
  for (std::deque<Item>& queue : queues_) {
    while (!queue.empty() && (messages_ > kQueuedMessages || bytes_ > kQueuedBytes)) {
      --messages_;
      bytes_ -= queue.front().bytes;
      queue.pop_front();
    }
  }
  changed_.NotifyOne();
}

Outbox::Message Outbox::Take() {
  const MutexLock lock(mutex_);
  while (!closed_ && messages_ == 0) changed_.Wait(mutex_);
  if (messages_ == 0) return nullptr;
  const auto order = [](const std::deque<Item>& queue) {
    return queue.empty() ? UINT64_MAX : queue.front().order;
  };
  std::deque<Item>& oldest =
      *std::min_element(queues_.begin(), queues_.end(),
                        [&](const auto& a, const auto& b) { return order(a) < order(b); });
  Item item = std::move(oldest.front());
  oldest.pop_front();
  --messages_;
  bytes_ -= item.bytes;
  return std::move(item.message);
}

size_t Outbox::bytes() {
  const MutexLock lock(mutex_);
  return bytes_;
}

void Outbox::Close() {
  const MutexLock lock(mutex_);
  closed_ = true;
  changed_.NotifyOne();
}

p4::v1::StreamMessageResponse StreamErrorOf(const Status& status) {
  p4::v1::StreamMessageResponse message;
  message.mutable_error()->set_canonical_code(static_cast<int>(status.code()));
  message.mutable_error()->set_message(Printable(MessageOf(status)));
  return message;
}

}  // namespace interlock::p4runtime
