// The thread that turns digests, idle entries and changes of ports into notifications.
//
// nanomsg does not tell when a subscriber comes, so without one the thread looks once a second, and
// does nothing else.
#pragma once

#include <map>
#include <thread>

#include "api/thrift/switch.h"

namespace interlock::thrift {

class Notifier {
 public:
  explicit Notifier(Switch& sw);
  ~Notifier();

 private:
  using Clock = std::chrono::steady_clock;

  void Loop();
  bool AwaitSubscriber();
  std::vector<Notice> TakeNotices(std::chrono::milliseconds patience);
  std::vector<PortEvent> PortChanges();

  Switch& switch_;
  uint64_t sequence_ = 0;  // Of the last notice.
  std::map<uint32_t, bool> ports_;

  Mutex mutex_;
  CondVar woken_;
  bool stopping_ IL_GUARDED_BY(mutex_) = false;
  Clock::time_point expected_until_ IL_GUARDED_BY(mutex_);
  std::thread thread_;
};

}  // namespace interlock::thrift
