// What waits to be written to one stream. It is bounded and adding never waits, so a client that
// does not read stalls nobody. Any thread may add; one takes.
#pragma once

#include <array>
#include <deque>
#include <memory>

#include "model/base/mutex.h"
#include "model/base/status.h"
#include "model/schema/p4runtime/p4runtime.pb.h"

namespace interlock::p4runtime {

class Outbox {
 public:
  using Message = std::shared_ptr<const p4::v1::StreamMessageResponse>;

  // When it is full the oldest packet is lost; without any, the oldest digest list, idle timeout or
  // error. An arbitration message gives way only to a newer one.
  void Add(p4::v1::StreamMessageResponse message);
  void Add(Message message);
  // Waits for the oldest message. Null once it is closed and empty.
  Message Take();
  size_t bytes();
  void Close();

 private:
  struct Item {
    Message message;
    size_t bytes = 0;
    uint64_t order = 0;
  };

  Mutex mutex_;
  CondVar changed_;
  std::array<std::deque<Item>, 3> queues_ IL_GUARDED_BY(mutex_);  // By rising worth.
  size_t messages_ IL_GUARDED_BY(mutex_) = 0;
  size_t bytes_ IL_GUARDED_BY(mutex_) = 0;
  uint64_t added_ IL_GUARDED_BY(mutex_) = 0;
  bool closed_ IL_GUARDED_BY(mutex_) = false;
};

// A StreamError without its details.
p4::v1::StreamMessageResponse StreamErrorOf(const Status& status);

}  // namespace interlock::p4runtime
