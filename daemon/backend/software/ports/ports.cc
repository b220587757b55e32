#include "daemon/backend/software/ports/ports.h"

#include <linux/rtnetlink.h>
#include <net/if.h>
#include <poll.h>
#include <pthread.h>
#include <sys/eventfd.h>

#include <algorithm>
#include <cerrno>
#include <cstring>
#include <set>
#include <thread>

#include "daemon/backend/software/ports/receiver.h"
#include "daemon/backend/software/ports/send_queues.h"
#include "model/base/mutex.h"

namespace interlock::ports {
namespace {

Status CheckAttachments(const std::vector<Attachment>& attachments) {
  std::set<uint32_t> numbers;
  for (const auto& [port, interface, capture] : attachments) {
    if (!numbers.insert(port).second) {
      return Invalid("port {} is attached twice; give each interface its own port", port);
    }
  }
  // By index, since an interface may have several names.
  std::set<unsigned> indexes;
  for (const auto& [port, interface, capture] : attachments) {
    const unsigned index = interface.size() < IFNAMSIZ ? if_nametoindex(interface.c_str()) : 0;
    if (index == 0) {
      return NotFound("port {}: there is no interface '{}'; `ip link` lists them", port, interface);
    }
    if (!indexes.insert(index).second) {
      return Invalid("interface '{}' is attached twice; give it one port", interface);
    }
  }
  return OkStatus();
}

// The socket is readable once some link of the network namespace has changed.
StatusOr<Descriptor> SubscribeToLinks() {
  Descriptor opened(socket(AF_NETLINK, SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC, NETLINK_ROUTE));
  const sockaddr_nl address{.nl_family = AF_NETLINK, .nl_groups = RTMGRP_LINK};
  if (!opened.valid() ||
      bind(opened.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) != 0) {
    return Unavailable("cannot watch the links: {}; allow the daemon AF_NETLINK sockets",
                       std::strerror(errno));
  }
  return opened;
}

class LinuxPorts final : public Ports {
 public:
  // `link_events` is not valid if there are no ports.
  LinuxPorts(PortMap ports, Descriptor link_events, Descriptor stop, size_t threads)
      : ports_(std::move(ports)),
        link_events_(std::move(link_events)),
        stop_(std::move(stop)),
        packet_threads_(std::min(threads, ports_.size())) {
    RefreshLinks();
  }

  ~LinuxPorts() override {
    IL_CHECK(eventfd_write(stop_.get(), 1) == 0);
    for (std::thread& thread : threads_) thread.join();
  }

  void Start(std::function<std::unique_ptr<Forwarder>()> make_forwarder) override {
    IL_CHECK(threads_.empty());
    if (ports_.empty()) return;
    // A port has one thread, which keeps its frames in order.
    std::vector<std::vector<Port*>> shares(packet_threads_);
    size_t turn = 0;
    for (const auto& [number, port] : ports_) shares[turn++ % shares.size()].push_back(port.get());
    for (const std::vector<Port*>& share : shares) {
      threads_.emplace_back([this, share, make_forwarder] { Serve(share, *make_forwarder()); });
    }
    threads_.emplace_back([this] { FollowLinks(); });
  }

  void Send(const Frame& frame) override {
    if (Port* port = Find(frame.port)) port->Send({&frame.bytes, 1});
  }

  std::vector<PortStatus> List() const override {
    std::vector<PortStatus> list;
    list.reserve(ports_.size());
    for (const auto& [number, port] : ports_) list.push_back(port->Describe());
    const MutexLock lock(mutex_);
    for (const uint32_t port : unattached_off_) list.push_back({.port = port, .enabled = false});
    std::ranges::sort(list, {}, &PortStatus::port);
    return list;
  }

  void Enable(uint32_t port, bool enabled) override {
    const MutexLock lock(mutex_);
    bool changed = false;
    if (Port* attached = Find(port)) {
      changed = attached->Enable(enabled);
    } else {
      changed = enabled ? unattached_off_.erase(port) != 0 : unattached_off_.insert(port).second;
    }
    if (changed) Announce();
  }

  void Watch(std::function<void()> changed) override {
    const MutexLock lock(mutex_);
    while (announcing_ != 0) announced_.Wait(mutex_);
    watcher_.swap(changed);
  }

 private:
  Port* Find(uint32_t port) const {
    const auto found = ports_.find(port);
    return found == ports_.end() ? nullptr : found->second.get();
  }

  // Calls `ready` with the position of each descriptor that can be read, until the stop.
  void Poll(const std::vector<int>& descriptors, const std::function<void(size_t)>& ready) const {
    std::vector<pollfd> polled;
    polled.reserve(descriptors.size() + 1);
    for (const int descriptor : descriptors) polled.push_back({descriptor, POLLIN, 0});
    polled.push_back({stop_.get(), POLLIN, 0});
    while (polled.back().revents == 0) {
      if (poll(polled.data(), polled.size(), -1) < 0) continue;
      for (size_t i = 0; i < descriptors.size(); ++i) {
        if (polled[i].revents != 0) ready(i);
      }
    }
  }

  void Serve(const std::vector<Port*>& share, Forwarder& forwarder) const {
    pthread_setname_np(pthread_self(), "packets");
    SendQueues queues(ports_);
    Receiver receiver([&](std::span<const Frame> burst) {
      forwarder.Forward(burst, queues);
      queues.Flush();
    });
    std::vector<int> descriptors;
    descriptors.reserve(share.size());
    for (const Port* port : share) descriptors.push_back(port->descriptor());
    Poll(descriptors, [&](size_t position) { receiver.Receive(*share[position]); });
  }

  // It asks the kernel for each link's state afresh, so it loses nothing when events overflow.
  void FollowLinks() {
    pthread_setname_np(pthread_self(), "links");
    Poll({link_events_.get()}, [this](size_t) {
      char ignored = 0;
      while (recv(link_events_.get(), &ignored, sizeof ignored, 0) >= 0 || errno == ENOBUFS)
        continue;
      RefreshLinks();
    });
  }

  void RefreshLinks() {
    // The lock keeps Enable() and this from each leaving the announcement to the other.
    const MutexLock lock(mutex_);
    bool changed = false;
    for (const auto& [number, port] : ports_) changed |= port->RefreshLink();
    if (changed) Announce();
  }

  void Announce() IL_REQUIRES(mutex_) {
    if (!watcher_) return;
    const std::function<void()> watcher = watcher_;
    ++announcing_;
    mutex_.Unlock();
    watcher();
    mutex_.Lock();
    --announcing_;
    announced_.NotifyAll();
  }

  const PortMap ports_;
  const Descriptor link_events_;
  const Descriptor stop_;
  const size_t packet_threads_;
  std::vector<std::thread> threads_;

  mutable Mutex mutex_;  // No packet takes it.
  std::set<uint32_t> unattached_off_ IL_GUARDED_BY(mutex_);
  std::function<void()> watcher_ IL_GUARDED_BY(mutex_);
  size_t announcing_ IL_GUARDED_BY(mutex_) = 0;
  CondVar announced_;
};

}  // namespace

StatusOr<std::unique_ptr<Ports>> Ports::Open(const std::vector<Attachment>& attachments,
                                             size_t threads) {
  IL_RETURN_IF_ERROR(CheckAttachments(attachments));
  Descriptor stop(eventfd(0, EFD_CLOEXEC));
  if (!stop.valid()) return Unavailable("cannot open the ports: {}", std::strerror(errno));
  PortMap ports;
  for (const Attachment& attachment : attachments) {
    StatusOr<std::unique_ptr<Port>> port = Port::Open(attachment);
    IL_RETURN_IF_ERROR(At(fmt::format("port {}", attachment.port), port.status()));
    ports[attachment.port] = *std::move(port);
  }
  IL_ASSIGN_OR_RETURN(Descriptor link_events, ports.empty() ? Descriptor(-1) : SubscribeToLinks());
  // The other half of the cores is for the hosts behind the ports, and for transactions.
  if (threads == 0) threads = std::max(1U, std::thread::hardware_concurrency() / 2);
  return std::make_unique<LinuxPorts>(std::move(ports), std::move(link_events), std::move(stop),
                                      threads);
}

}  // namespace interlock::ports
