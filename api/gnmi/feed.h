// Decides which values one subscriber is due, from one reading to the next.
//
// It has no clock and no queue. A subscriber that reads slowly is asked less often, and so gets the
// latest values in place of those that it missed. For one thread at a time.
#pragma once

#include <functional>
#include <map>
#include <string>
#include <utility>
#include <vector>

#include "api/gnmi/selection.h"

namespace interlock::gnmi {

class Feed {
 public:
  using Clock = Interfaces::Clock;
  // Returns false if the client has gone.
  using Sender = std::function<bool(const wire::SubscribeResponse&)>;

  // The longest that a change waits to be seen.
  static constexpr std::chrono::milliseconds kLookInterval{50};

  static StatusOr<Feed> Of(const wire::SubscriptionList& list, const Reading& reading,
                           Allotment& allotment);

  // All values, unless the client wants updates only, and then the sync_response.
  bool SendAll(const Reading& reading, Clock::time_point now, const Sender& send);
  // What has changed, or is due as a sample or a heartbeat.
  bool SendDue(const Reading& reading, Clock::time_point now, const Sender& send);

 private:
  struct Timer {
    // True once in each interval, and never if that is 0.
    bool Expires(Clock::time_point now);

    Clock::duration interval{};
    Clock::time_point next;
  };

  // The leaves of one subscription that are sent by the same rule.
  struct Watch {
    Selection selection;  // It has one node, whose depth means nothing.
    Timer sample;         // Without an interval, it is looked at in every reading.
    Timer heartbeat;
    bool only_changes = true;
    std::map<std::string, std::vector<Value>> sent;  // By interface and leaf.
  };

  // By each interface's position, so that what changes together is in one notification.
  using Due = std::map<size_t, wire::SubscribeResponse>;

  Status Add(const wire::SubscriptionList& list, const wire::Subscription& subscription);
  void Collect(Watch& watch, const Reading& reading, bool unchanged_too, Due& due) const;

  wire::Path prefix_;
  wire::Encoding encoding_ = wire::JSON;
  bool updates_only_ = false;
  std::vector<Watch> watches_;
};

}  // namespace interlock::gnmi
