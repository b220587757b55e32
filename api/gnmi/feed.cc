#include "api/gnmi/feed.h"

#include <algorithm>

#include "api/gnmi/notifications.h"

namespace interlock::gnmi {
namespace {

// A shorter interval is raised to this and not refused, since Stratum's clients give milliseconds.
constexpr std::chrono::milliseconds kShortestInterval{100};
// A longer one is lowered to this, so that no sum of times overflows.
constexpr std::chrono::hours kLongestInterval{24 * 365};
// Counters change with every packet, so they are looked at only so often.
constexpr std::chrono::seconds kCountersOnChange{1};
constexpr std::chrono::seconds kCountersByDefault{10};

std::chrono::nanoseconds IntervalOf(uint64_t nanoseconds) {
  return std::clamp<std::chrono::nanoseconds>(
      std::chrono::nanoseconds(std::min<uint64_t>(nanoseconds, INT64_MAX)), kShortestInterval,
      kLongestInterval);
}

bool SendEach(const std::map<size_t, wire::SubscribeResponse>& due, const Feed::Sender& send) {
  return std::ranges::all_of(due, [&](const auto& each) { return send(each.second); });
}

}  // namespace

bool Feed::Timer::Expires(Clock::time_point now) {
  if (interval.count() == 0 || now < next) return false;
  next += interval * ((now - next) / interval + 1);
  return true;
}

StatusOr<Feed> Feed::Of(const wire::SubscriptionList& list, const Reading& reading,
                        Allotment& allotment) {
  IL_RETURN_IF_ERROR(CheckForm(list.encoding(), list.use_models()));
  IL_RETURN_IF_ERROR(CheckPathCount(list.subscription_size()));
  if (!wire::SubscriptionList::Mode_IsValid(list.mode()))
    return Invalid("the mode {} is unknown; use STREAM, ONCE or POLL",
                   static_cast<int>(list.mode()));
  if (list.qos().marking() != 0) return Unimplemented("qos is not supported; leave it out");
  if (list.subscription().empty()) return Invalid("the list has no subscription; add one");
  Feed feed;
  feed.prefix_ = list.prefix();
  feed.encoding_ = list.encoding();
  feed.updates_only_ = list.updates_only();
  for (const wire::Subscription& subscription : list.subscription())
    IL_RETURN_IF_ERROR(feed.Add(list, subscription));
  size_t values = 0;
  for (const Watch& watch : feed.watches_) values += watch.selection.CountValues(reading);
  IL_RETURN_IF_ERROR(HoldValues(values, allotment));
  return feed;
}

Status Feed::Add(const wire::SubscriptionList& list, const wire::Subscription& subscription) {
  const wire::Subscription::Mode mode = subscription.mode();
  if (!wire::Subscription::Mode_IsValid(mode)) {
    return Invalid("{}: the mode {} is unknown; use ON_CHANGE, SAMPLE or TARGET_DEFINED",
                   SpellPath(list.prefix(), subscription.path()), static_cast<int>(mode));
  }
  IL_ASSIGN_OR_RETURN(const Selection selection, Select(list.prefix(), subscription.path()));
  for (const bool counters : {false, true}) {
    Node some;
    for (const Node& node : selection.nodes) {
      for (const Leaf* leaf : node.leaves) {
        if ((leaf->kind == Leaf::Kind::kCounter) == counters) some.leaves.push_back(leaf);
      }
    }
    if (some.leaves.empty()) continue;
    Watch& watch = watches_.emplace_back();
    watch.selection = {selection.interface, {std::move(some)}};
    if (subscription.heartbeat_interval() != 0)
      watch.heartbeat.interval = IntervalOf(subscription.heartbeat_interval());
    const bool defined = mode == wire::Subscription::TARGET_DEFINED;
    if (mode == wire::Subscription::SAMPLE || (defined && counters)) {
      const uint64_t asked = subscription.sample_interval();
      watch.sample.interval = defined && asked == 0 ? kCountersByDefault : IntervalOf(asked);
      watch.only_changes = subscription.suppress_redundant();
    } else if (counters) {
      watch.sample.interval = kCountersOnChange;
    }
  }
  return OkStatus();
}

void Feed::Collect(Watch& watch, const Reading& reading, bool unchanged_too, Due& due) const {
  const std::vector<const Leaf*>& leaves = watch.selection.nodes[0].leaves;
  for (const Interface& each : watch.selection.InterfacesIn(reading)) {
    std::vector<Value>& sent = watch.sent[each.status.interface];
    sent.resize(leaves.size());
    for (size_t i = 0; i < leaves.size(); ++i) {
      const Value before = std::exchange(sent[i], leaves[i]->read(each));
      if (sent[i] == Value() || (sent[i] == before && !unchanged_too)) continue;
      const auto [response, is_new] = due.try_emplace(&each - reading.interfaces.data());
      wire::Notification& out = *response->second.mutable_update();
      if (is_new) BeginNotification(reading, prefix_, out);
      AddLeaf(each, *leaves[i], encoding_, out);
    }
  }
}

bool Feed::SendAll(const Reading& reading, Clock::time_point now, const Sender& send) {
  Due due;
  for (Watch& watch : watches_) {
    watch.sample.next = now + watch.sample.interval;
    watch.heartbeat.next = now + watch.heartbeat.interval;
    Collect(watch, reading, /*unchanged_too=*/true, due);
  }
  wire::SubscribeResponse sync;
  sync.set_sync_response(true);
  return (updates_only_ || SendEach(due, send)) && send(sync);
}

bool Feed::SendDue(const Reading& reading, Clock::time_point now, const Sender& send) {
  Due due;
  for (Watch& watch : watches_) {
    const bool sampled = watch.sample.Expires(now) || watch.sample.interval.count() == 0;
    const bool beats = watch.heartbeat.Expires(now);
    if (sampled || beats) Collect(watch, reading, beats || !watch.only_changes, due);
  }
  return SendEach(due, send);
}

}  // namespace interlock::gnmi
