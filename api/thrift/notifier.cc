#include "api/thrift/notifier.h"

#include "model/base/limits.h"

namespace interlock::thrift {
namespace {

using namespace std::chrono_literals;

// The first two are bmv2's periods.
constexpr auto kPortPeriod = 200ms;
constexpr auto kSweepPeriod = 1s;
constexpr auto kSubscriberPeriod = 1s;
// For so long after a client has asked for the address, its first digest is not kept waiting.
constexpr auto kExpectation = 2s;
constexpr auto kExpectantPeriod = 10ms;
constexpr int kRestPerSweep = 19;  // So sweeps take at most a twentieth of a core.

}  // namespace

Notifier::Notifier(Switch& sw) : switch_(sw) {
  sw.expect_subscriber = [this] {
    const MutexLock lock(mutex_);
    expected_until_ = Clock::now() + kExpectation;
    woken_.NotifyOne();
  };
  PortChanges();
  thread_ = std::thread([this] { Loop(); });
}

Notifier::~Notifier() {
  {
    const MutexLock lock(mutex_);
    stopping_ = true;
    woken_.NotifyOne();
  }
  thread_.join();
}

// Returns false at the stop. What nobody hears is passed over, so that it awaits no ack.
bool Notifier::AwaitSubscriber() {
  const MutexLock lock(mutex_);
  while (!stopping_ && !switch_.publisher.HasSubscribers()) {
    const std::vector<Notice> unheard = TakeNotices(0ms);
    PortChanges();
    // The subscriber may have come just before these.
    if (!unheard.empty() && switch_.publisher.HasSubscribers())
      sequence_ = unheard.front().sequence - 1;
    const Clock::time_point now = Clock::now();
    woken_.WaitUntil(mutex_, now + (now < expected_until_ ? kExpectantPeriod : kSubscriberPeriod));
  }
  return !stopping_;
}

std::vector<Notice> Notifier::TakeNotices(std::chrono::milliseconds patience) {
  PacketIo* const packets = switch_.service.data_plane().packets;
  if (packets == nullptr) {
    std::this_thread::sleep_for(patience);
    return {};
  }
  std::vector<Notice> notices = packets->Notices(sequence_, interlock::limits::kNotices, patience);
  if (!notices.empty()) sequence_ = notices.back().sequence;
  return notices;
}

// A port that has just been added counts as having been down.
std::vector<PortEvent> Notifier::PortChanges() {
  std::vector<PortEvent> events;
  const PortControl* control = switch_.service.data_plane().ports;
  if (control == nullptr) return events;
  std::map<uint32_t, bool> before = std::exchange(ports_, {});
  for (const PortStatus& port : control->ports()) {
    ports_[port.port] = port.up();
    if (before[port.port] != port.up())
      events.push_back({static_cast<int32_t>(port.port), port.up() ? 1 : 0});
  }
  return events;
}

void Notifier::Loop() {
  Clock::time_point next_ports;
  Clock::time_point next_sweep;
  Clock::time_point next_buffer = Clock::time_point::max();
  while (AwaitSubscriber()) {
    const Clock::duration left = std::min(next_ports, next_buffer) - Clock::now();
    const std::vector<Notice> notices =
        TakeNotices(std::max(0ms, std::chrono::ceil<std::chrono::milliseconds>(left)));
    const Clock::time_point now = Clock::now();
    if (now >= next_ports) {
      next_ports = now + kPortPeriod;
      if (const auto events = PortChanges(); !events.empty()) switch_.publisher.SendPorts(events);
    }
    const auto learn = [&] {
      for (const Notice& notice : notices) {
        if (const auto* digest = std::get_if<Digest>(&notice.content))
          switch_.learn_lists.Add(*digest, now);
      }
      next_buffer = switch_.learn_lists.Tick(now);
      return OkStatus();
    };
    switch_.Run(learn).IgnoreError();
    if (now < next_sweep) continue;
    // The next sweep makes up for one that fails.
    switch_.Run([&] { return switch_.ageing.Sweep(switch_.running); }).IgnoreError();
    next_sweep =
        now + std::max<Clock::duration>(kSweepPeriod, kRestPerSweep * (Clock::now() - now));
  }
}

}  // namespace interlock::thrift
