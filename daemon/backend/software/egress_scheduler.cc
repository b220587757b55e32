#include "daemon/backend/software/egress_scheduler.h"

#include <pthread.h>

#include <algorithm>

#include "daemon/backend/software/limits.h"

namespace interlock {
namespace {

size_t MemoryOf(const WaitingPacket& waiting) {
  return sizeof waiting + waiting.packet.bytes.size() +
         waiting.packet.slots.size() * sizeof(uint64_t);
}

Status CheckQueueSetting(const QueueSetting& setting, uint32_t priorities) {
  if (setting.port > kV1Model.last_port) {
    return OutOfRange("the port is {}, but v1model's ports run from 0 to {}", *setting.port,
                      kV1Model.last_port);
  }
  if (setting.priority >= priorities) {
    return OutOfRange(
        "the priority is {}, but a port's queues run from 0 to {}; start the switch with more "
        "--priority-queues",
        *setting.priority, priorities - 1);
  }
  if (setting.depth > limits::kQueueDepth) {
    return OutOfRange("the depth is {} packets; use at most {}", *setting.depth,
                      limits::kQueueDepth);
  }
  if (setting.rate > limits::kQueueRate) {
    return OutOfRange("the rate is {} packets a second; use at most {}, or 0 for no limit",
                      *setting.rate, limits::kQueueRate);
  }
  return OkStatus();
}

}  // namespace

EgressScheduler::Time EgressScheduler::Queue::Due(Time came) const {
  if (shape.rate == 0 || last_due == Time()) return came;
  return std::max(came, last_due + std::chrono::nanoseconds(1'000'000'000 / shape.rate));
}

EgressScheduler::Time EgressScheduler::Queue::HeadDue() const {
  if (packets.empty()) return Time::max();
  return Due(Time(std::chrono::microseconds(packets.front()->packet.enqueued_us)));
}

EgressScheduler::EgressScheduler(uint32_t priorities, uint64_t depth, uint64_t rate, Serve serve)
    : priorities_(priorities), serve_(std::move(serve)), shapes_(priorities) {
  IL_CHECK(priorities >= 1 && priorities <= limits::kPriorityQueues);
  IL_CHECK(Set({.depth = depth, .rate = rate}).ok());
}

void EgressScheduler::Stop() {
  {
    const MutexLock lock(mutex_);
    stopping_ = true;
    changed_.NotifyOne();
  }
  if (thread_.joinable()) thread_.join();
}

Status EgressScheduler::Set(const QueueSetting& setting) {
  IL_RETURN_IF_ERROR(CheckQueueSetting(setting, priorities_));
  const MutexLock lock(mutex_);
  bool shaped = false;
  const auto apply = [&](bool for_port, uint32_t priority, Shape& shape) {
    if (for_port && setting.priority.value_or(priority) == priority)
      shape = {setting.depth.value_or(shape.depth), setting.rate.value_or(shape.rate)};
    shaped |= shape.rate != 0 || shape.depth != limits::kUsualQueueDepth;
  };
  if (setting.port) PortAt(*setting.port);
  for (uint32_t priority = 0; priority < priorities_; ++priority)
    apply(!setting.port, priority, shapes_[priority]);
  for (uint32_t number = 0; number < kPorts; ++number) {
    for (uint32_t priority = 0; ports_[number] != nullptr && priority < priorities_; ++priority) {
      Queue& queue = ports_[number]->queues[priority];
      const uint64_t rate = queue.shape.rate;
      apply(setting.port.value_or(number) == number, priority, queue.shape);
      // A new rate gives no credit for the time that packets have waited so far.
      if (queue.shape.rate != rate && !queue.packets.empty()) queue.last_due = Time::clock::now();
    }
    UpdateNeedsLock(number);
  }
  shaped_ = shaped;
  changed_.NotifyOne();
  return OkStatus();
}

std::vector<QueueStatus> EgressScheduler::List(uint32_t port) const {
  const MutexLock lock(mutex_);
  std::vector<QueueStatus> list;
  for (uint32_t priority = 0; priority < priorities_; ++priority) {
    const Queue unmade = {shapes_[priority]};
    const Queue& queue = port < kPorts && ports_[port] ? ports_[port]->queues[priority] : unmade;
    list.push_back(
        {port, priority, queue.shape.depth, queue.shape.rate, queue.packets.size(), queue.dropped});
  }
  return list;
}

void EgressScheduler::SetBlocked(uint32_t port, bool blocked) {
  if (port >= kPorts) return;
  const MutexLock lock(mutex_);
  PortAt(port).blocked = blocked;
  UpdateNeedsLock(port);
  if (!blocked) changed_.NotifyOne();
}

EgressScheduler::Port& EgressScheduler::PortAt(uint32_t number) {
  std::unique_ptr<Port>& port = ports_[number];
  if (port == nullptr) {
    port = std::make_unique<Port>(Port{std::vector<Queue>(priorities_)});
    for (uint32_t i = 0; i < priorities_; ++i) port->queues[i].shape = shapes_[i];
  }
  return *port;
}

void EgressScheduler::UpdateNeedsLock(uint32_t number) {
  const auto restricts = [](const Shape& shape) { return shape.rate != 0 || shape.depth == 0; };
  const Port* port = ports_[number].get();
  needs_lock_[number] = port == nullptr
                            ? std::ranges::any_of(shapes_, restricts)
                            : port->packets != 0 || port->blocked ||
                                  std::ranges::any_of(port->queues, restricts, &Queue::shape);
}

EgressScheduler::Admission EgressScheduler::AdmitLocked(uint32_t number, uint32_t priority) {
  const MutexLock lock(mutex_);
  Port& port = PortAt(number);
  Queue& queue = port.queues[priority];
  if (queue.packets.size() >= queue.shape.depth) {
    ++queue.dropped;
    return Admission::kFull;
  }
  const Time now = Time::clock::now();
  const auto is_due = [now](const Queue& higher) { return higher.HeadDue() <= now; };
  if (port.blocked || port.serving || !queue.packets.empty() || queue.Due(now) > now ||
      std::any_of(port.queues.begin() + priority + 1, port.queues.end(), is_due))
    return Admission::kWait;
  queue.last_due = now;
  return Admission::kPass;
}

std::optional<uint64_t> EgressScheduler::Enqueue(std::unique_ptr<WaitingPacket> waiting) {
  const uint32_t number = waiting->packet.port;
  const MutexLock lock(mutex_);
  Port& port = PortAt(number);
  Queue& queue = port.queues[waiting->packet.priority];
  const uint64_t ahead = queue.packets.size();
  if (stopping_ || ahead >= queue.shape.depth ||
      bytes_ + MemoryOf(*waiting) > limits::kQueuedBytes) {
    ++queue.dropped;
    return std::nullopt;
  }
  bytes_ += MemoryOf(*waiting);
  waiting->depths.enqueue = ahead;
  queue.packets.push_back(std::move(waiting));
  ++packets_;
  ++port.packets;
  backlogged_.insert(number);
  needs_lock_[number] = true;
  if (!thread_.joinable()) thread_ = std::thread([this] { Run(); });
  if (ahead == 0 && !port.blocked) changed_.NotifyOne();
  return ahead;
}

void EgressScheduler::Run() {
  pthread_setname_np(pthread_self(), "queues");
  const MutexLock lock(mutex_);
  while (!stopping_) {
    // The ports take turns, a packet each. Serving lets go of the lock, so the set may change.
    Time next = Time::max();
    for (auto it = backlogged_.begin(); it != backlogged_.end();) {
      const uint32_t number = *it;
      next = std::min(next, ServePort(number));
      it = backlogged_.upper_bound(number);
    }
    if (next == Time::max()) {
      changed_.Wait(mutex_);
    } else if (next != Time()) {
      changed_.WaitUntil(mutex_, next);
    }
  }
}

EgressScheduler::Time EgressScheduler::ServePort(uint32_t number) {
  Port& port = *ports_[number];
  if (port.blocked) return Time::max();
  const Time now = Time::clock::now();
  Time next = Time::max();
  auto queue = port.queues.rbegin();
  for (; queue != port.queues.rend() && queue->HeadDue() > now; ++queue)
    next = std::min(next, queue->HeadDue());
  if (queue == port.queues.rend()) return next;

  // Packets that a blocked port has kept past their time may follow at once. Otherwise a lower
  // priority would get the link between them.
  queue->last_due = queue->HeadDue();
  std::unique_ptr<WaitingPacket> waiting = std::move(queue->packets.front());
  queue->packets.pop_front();
  waiting->depths.dequeue = queue->packets.size();
  bytes_ -= MemoryOf(*waiting);
  port.serving = true;
  mutex_.Unlock();
  serve_(waiting.get());
  waiting.reset();
  if (packets_ == 1) serve_(nullptr);
  mutex_.Lock();
  port.serving = false;
  --packets_;
  if (--port.packets == 0) {
    backlogged_.erase(number);
    UpdateNeedsLock(number);
  }
  return {};
}

}  // namespace interlock
