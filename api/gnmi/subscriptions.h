// gNMI's Subscribe calls. Each writes from a thread of its own and holds no lock meanwhile, so a
// client that does not read stalls nobody. Any thread may call any method.
#pragma once

#include <functional>
#include <set>

#include "api/gnmi/feed.h"

namespace interlock::gnmi {

class Subscriptions {
 public:
  // One thread reads while another writes. Each returns false once the stream has ended.
  struct Channel {
    std::function<StatusOr<bool>(wire::SubscribeRequest&)> read;
    Feed::Sender write;
    std::function<bool()> has_gone;
    // Ends both, and may be called on any thread.
    std::function<void()> cancel;
  };

  explicit Subscriptions(Interfaces& interfaces) : interfaces_(interfaces) {}

  // Returns when the call ends, with its status.
  Status Serve(const Channel& channel, Allotment& allotment);
  // Ends all calls, and refuses new ones.
  void Stop();

 private:
  Status Run(const Channel& channel, Allotment& allotment);
  Status Poll(const Channel& channel, Feed& feed);
  Status Stream(const Channel& channel, Feed& feed);

  Interfaces& interfaces_;
  Mutex mutex_;
  bool stopped_ IL_GUARDED_BY(mutex_) = false;
  std::set<const Channel*> open_ IL_GUARDED_BY(mutex_);
};

}  // namespace interlock::gnmi
