#include "api/gnmi/subscriptions.h"

#include <atomic>
#include <future>
#include <thread>

namespace interlock::gnmi {
namespace {

// How long a subscriber that has been refused may take to read what is on its way.
constexpr std::chrono::seconds kPartingPatience{2};

}  // namespace

Status Subscriptions::Serve(const Channel& channel, Allotment& allotment) {
  {
    const MutexLock lock(mutex_);
    if (stopped_) return Unavailable("the daemon is stopping; connect again when it is back");
    open_.insert(&channel);
  }
  Status status = Run(channel, allotment);
  const MutexLock lock(mutex_);
  open_.erase(&channel);
  return status;
}

void Subscriptions::Stop() {
  const MutexLock lock(mutex_);
  stopped_ = true;
  for (const Channel* channel : open_) channel->cancel();
}

Status Subscriptions::Run(const Channel& channel, Allotment& allotment) {
  wire::SubscribeRequest request;
  // A call that never subscribes gives way to one that does.
  allotment.BeginWait();
  IL_ASSIGN_OR_RETURN(const bool arrived, channel.read(request));
  allotment.EndWait();
  if (!arrived || !request.has_subscribe())
    return Invalid("the first message has no list of subscriptions; set `subscribe`");
  IL_RETURN_IF_ERROR(CheckExtensions(request.extension_size()));
  IL_ASSIGN_OR_RETURN(const auto reading, interfaces_.Read());
  IL_ASSIGN_OR_RETURN(Feed feed, Feed::Of(request.subscribe(), *reading, allotment));
  const wire::SubscriptionList::Mode mode = request.subscribe().mode();
  if (!feed.SendAll(*reading, Feed::Clock::now(), channel.write) ||
      mode == wire::SubscriptionList::ONCE)
    return OkStatus();
  return mode == wire::SubscriptionList::POLL ? Poll(channel, feed) : Stream(channel, feed);
}

Status Subscriptions::Poll(const Channel& channel, Feed& feed) {
  while (true) {
    wire::SubscribeRequest request;
    IL_ASSIGN_OR_RETURN(const bool arrived, channel.read(request));
    if (!arrived) return OkStatus();
    if (!request.has_poll())
      return Invalid("this call has its subscriptions; send `poll`, or open another call");
    IL_RETURN_IF_ERROR(CheckExtensions(request.extension_size()));
    IL_ASSIGN_OR_RETURN(const auto reading, interfaces_.Read());
    if (!feed.SendAll(*reading, Feed::Clock::now(), channel.write)) return OkStatus();
  }
}

Status Subscriptions::Stream(const Channel& channel, Feed& feed) {
  std::atomic<bool> refused = false;
  std::future<Status> writer = std::async(std::launch::async, [&]() -> Status {
    while (true) {
      std::this_thread::sleep_for(Feed::kLookInterval);
      if (refused || channel.has_gone()) return OkStatus();
      // Subscribers share readings, but none is older than the one before it.
      const auto reading = interfaces_.Read(Feed::kLookInterval / 2);
      if (reading.ok() && feed.SendDue(**reading, Feed::Clock::now(), channel.write)) continue;
      channel.cancel();
      return reading.status();
    }
  });
  wire::SubscribeRequest request;
  const StatusOr<bool> arrived = channel.read(request);
  // A client that has closed its own side still listens.
  if (arrived.ok() && !*arrived) return writer.get();
  refused = true;
  if (writer.wait_for(kPartingPatience) != std::future_status::ready) channel.cancel();
  writer.wait();
  IL_RETURN_IF_ERROR(arrived.status());
  return Invalid("a STREAM subscription takes no further message; open another call");
}

}  // namespace interlock::gnmi
