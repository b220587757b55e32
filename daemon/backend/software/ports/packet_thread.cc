#include "daemon/backend/software/ports/packet_thread.h"

#include <poll.h>
#include <pthread.h>
#include <sys/eventfd.h>

#include <cerrno>
#include <cstring>
#include <optional>
#include <utility>

#include "daemon/backend/software/ports/receiver.h"
#include "daemon/backend/software/ports/send_queues.h"

namespace interlock::ports {
namespace {

// Tells whether the thread has been kept from running for so long that a lease could have lapsed.
class PauseDetector {
 public:
  // The thread must ask at least this often.
  static constexpr int kIntervalMs = 200;

  bool WasPaused() {
    constexpr std::chrono::seconds kShortestPause{1};
    const auto now = std::chrono::steady_clock::now();
    return now - std::exchange(asked_, now).value_or(now) > kShortestPause;
  }

 private:
  std::optional<std::chrono::steady_clock::time_point> asked_;
};

}  // namespace

StatusOr<std::unique_ptr<PacketThread>> PacketThread::Make() {
  Descriptor wake(eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK));
  if (!wake.valid()) return Unavailable("cannot start a packet thread: {}", std::strerror(errno));
  return std::make_unique<PacketThread>(std::move(wake));
}

void PacketThread::Start(const MakeForwarder& make_forwarder) {
  if (thread_.joinable()) return;
  thread_ = std::thread([this, make_forwarder] {
    pthread_setname_np(pthread_self(), "packets");
    Run(*make_forwarder());
  });
}

void PacketThread::Stop() {
  stopping_ = true;
  Wake();
  if (thread_.joinable()) thread_.join();
}

void PacketThread::SetPorts(std::shared_ptr<const PortMap> all, std::vector<uint32_t> own) {
  const MutexLock lock(mutex_);
  all_ = std::move(all);
  own_ = std::move(own);
  ports_changed_ = true;
  Wake();
}

void PacketThread::Wake() const { IL_CHECK(eventfd_write(wake_.get(), 1) == 0); }

void PacketThread::WatchForPauses() {
  if (!watches_for_pauses_.exchange(true)) Wake();
}

void PacketThread::Run(Forwarder& forwarder) {
  std::shared_ptr<const PortMap> all;
  std::vector<Port*> share;
  std::optional<SendQueues> queues;
  std::optional<Receiver> receiver;
  const auto deliver = [&](std::span<const Frame> burst) {
    forwarder.Forward(burst, *queues);
    queues->Flush();
  };
  std::vector<pollfd> polled;
  PauseDetector pauses;
  while (!stopping_) {
    if (ports_changed_) {
      const MutexLock lock(mutex_);
      ports_changed_ = false;
      all = all_;
      queues.emplace(*all);
      share.clear();
      for (const uint32_t number : own_) share.push_back(all->at(number).get());
    }
    polled.clear();
    for (const Port* port : share) {
      const auto events = static_cast<short>(port->blocked() ? POLLIN | POLLOUT : POLLIN);
      polled.push_back({port->descriptor(), events, 0});
    }
    polled.push_back({wake_.get(), POLLIN, 0});
    const int timeout_ms = watches_for_pauses_ ? PauseDetector::kIntervalMs : -1;
    if (poll(polled.data(), polled.size(), timeout_ms) < 0) continue;
    if (watches_for_pauses_ && pauses.WasPaused()) {
      for (Port* port : share) port->DiscardBacklog();
    }
    if (eventfd_t ignored = 0; polled.back().revents != 0) eventfd_read(wake_.get(), &ignored);
    for (size_t i = 0; i < share.size() && !ports_changed_; ++i) {
      if ((polled[i].revents & POLLOUT) != 0) share[i]->SendUnsent();
      if ((polled[i].revents & ~POLLOUT) == 0) continue;
      if (!receiver) receiver.emplace(deliver);
      receiver->Receive(*share[i]);
    }
  }
}

}  // namespace interlock::ports
