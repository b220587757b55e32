#include "daemon/backend/software/ports/packet_thread.h"

#include <poll.h>
#include <pthread.h>
#include <sys/eventfd.h>

#include <cerrno>
#include <cstring>
#include <optional>
#include <system_error>
#include <utility>

#include "daemon/backend/software/ports/receiver.h"

namespace interlock::ports {
namespace {

// A thread hands a port over after so many rounds in which its full bursts kept other ports
// waiting. A shorter transfer gains nothing from a second thread.
constexpr int kBusyRounds = 32;
// A port is no longer busy after this long without a full burst. It is far less than a pause.
constexpr std::chrono::milliseconds kBusyTimeout{20};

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

// What each of the two threads needs to forward frames.
class PacketThread::Worker {
 public:
  // Both must outlive it.
  Worker(PacketThread& owner, const PortMap& all)
      : queues_(all, owner.pending_), receiver_([this, &owner](std::span<const Frame> burst) {
          {
            const MutexLock lock(owner.forwarder_mutex_);
            owner.forwarder_->Forward(burst, queues_);
          }
          queues_.FlushOwn();
        }) {}

  // Forwards one burst, and returns whether it was full.
  bool Serve(Port& port) { return receiver_.Receive(port) >= kBurstFrames; }

 private:
  SendQueues queues_;
  Receiver receiver_;
};

StatusOr<std::unique_ptr<PacketThread>> PacketThread::Make() {
  Descriptor wake(eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK));
  if (!wake.valid()) return Unavailable("cannot start a packet thread: {}", std::strerror(errno));
  return std::make_unique<PacketThread>(std::move(wake));
}

void PacketThread::Start(const MakeForwarder& make_forwarder) {
  if (thread_.joinable()) return;
  thread_ = std::thread([this, make_forwarder] {
    pthread_setname_np(pthread_self(), "packets");
    forwarder_ = make_forwarder();
    Run();
    if (second_thread_.joinable()) second_thread_.join();
    forwarder_.reset();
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
  ++port_changes_;
  Wake();
}

void PacketThread::Wake() const { IL_CHECK(eventfd_write(wake_.get(), 1) == 0); }

void PacketThread::WatchForPauses() {
  if (!watches_for_pauses_.exchange(true)) Wake();
}

void PacketThread::Run() {
  uint64_t port_changes = 0;
  std::shared_ptr<const PortMap> all;
  std::vector<Port*> share;
  std::optional<Worker> worker;
  std::vector<pollfd> polled;
  PauseDetector pauses;
  int busy_rounds = 0;
  while (!stopping_) {
    if (port_changes != port_changes_) {
      worker.reset();
      const MutexLock lock(mutex_);
      port_changes = port_changes_;
      all = all_;
      share.clear();
      for (const uint32_t number : own_) share.push_back(all->at(number).get());
    }
    const Port* const handed_over = handed_over_;
    polled.clear();
    for (const Port* port : share) {
      const int events = (port != handed_over ? POLLIN : 0) | (port->blocked() ? POLLOUT : 0);
      polled.push_back({events != 0 ? port->descriptor() : -1, static_cast<short>(events), 0});
    }
    polled.push_back({wake_.get(), POLLIN, 0});
    const int timeout_ms = watches_for_pauses_ ? PauseDetector::kIntervalMs : -1;
    if (poll(polled.data(), polled.size(), timeout_ms) < 0) continue;
    if (watches_for_pauses_ && pauses.WasPaused()) {
      for (Port* port : share) port->DiscardBacklog();
    }
    if (eventfd_t ignored = 0; polled.back().revents != 0) eventfd_read(wake_.get(), &ignored);
    Port* busy = nullptr;
    size_t served = 0;
    for (size_t i = 0; i < share.size() && port_changes == port_changes_; ++i) {
      if ((polled[i].revents & POLLOUT) != 0) share[i]->SendUnsent();
      if ((polled[i].revents & ~POLLOUT) == 0 || share[i] == handed_over) continue;
      if (!worker) worker.emplace(*this, *all);
      if (worker->Serve(*share[i])) busy = share[i];
      ++served;
    }
    if (busy == nullptr || handed_over != nullptr) {
      busy_rounds = 0;
    } else if (served > 1 && ++busy_rounds == kBusyRounds) {
      busy_rounds = 0;
      HandOver(*busy, all, port_changes);
    }
  }
}

void PacketThread::HandOver(Port& port, std::shared_ptr<const PortMap> all, uint64_t port_changes) {
  if (second_thread_.joinable()) second_thread_.join();
  handed_over_ = &port;
  try {
    second_thread_ = std::thread([this, &port, all = std::move(all), port_changes] {
      ServeWhileBusy(port, *all, port_changes);
      handed_over_ = nullptr;
      Wake();
    });
  } catch (const std::system_error&) {
    // At a limit on threads, the first one goes on alone.
    handed_over_ = nullptr;
  }
}

// A pause of the process outlasts the timeout, so the first thread gets to discard the backlog.
void PacketThread::ServeWhileBusy(Port& port, const PortMap& all, uint64_t port_changes) {
  Worker worker(*this, all);
  pollfd polled{port.descriptor(), POLLIN, 0};
  auto busy_at = std::chrono::steady_clock::now();
  while (poll(&polled, 1, kBusyTimeout.count()) > 0) {
    const auto now = std::chrono::steady_clock::now();
    if (stopping_ || port_changes != port_changes_ || now - busy_at > kBusyTimeout) return;
    if (worker.Serve(port)) busy_at = now;
  }
}

}  // namespace interlock::ports
