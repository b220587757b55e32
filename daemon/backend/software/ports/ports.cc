#include "daemon/backend/software/ports/ports.h"

#include <linux/rtnetlink.h>
#include <net/if.h>
#include <poll.h>
#include <pthread.h>
#include <sys/eventfd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstring>
#include <set>
#include <thread>

#include "daemon/backend/software/ports/limits.h"
#include "daemon/backend/software/ports/packet_thread.h"
#include "daemon/backend/software/ports/replay.h"
#include "daemon/backend/software/ports/send_queues.h"
#include "model/base/mutex.h"

namespace interlock::ports {
namespace {

// An interface may have several names, but has one index. It is 0 if there is no such interface.
unsigned IndexOfInterface(const std::string& name) {
  const bool fits = name.size() < IFNAMSIZ && name.find('\0') == std::string::npos;
  return fits ? if_nametoindex(name.c_str()) : 0;
}

Status NoSuchInterface(const Attachment& attachment) {
  return NotFound("port {}: there is no interface '{}'; `ip link` lists them", attachment.port,
                  attachment.interface);
}

Status CheckAttachments(const std::vector<Attachment>& attachments, bool files) {
  std::set<uint32_t> numbers;
  for (const Attachment& attachment : attachments) {
    if (!numbers.insert(attachment.port).second) {
      return Invalid("port {} is attached twice; give each interface its own port",
                     attachment.port);
    }
  }
  std::set<std::pair<unsigned, std::string>> seen;
  for (const Attachment& attachment : attachments) {
    const unsigned index = files ? 0 : IndexOfInterface(attachment.interface);
    if (index == 0 && !files) return NoSuchInterface(attachment);
    if (!seen.emplace(index, files ? attachment.interface : "").second)
      return Invalid("interface '{}' is attached twice; give it one port", attachment.interface);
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
  LinuxPorts(Options options, Descriptor stop)
      : options_(std::move(options)),
        stop_(std::move(stop)),
        writer_(limits::kCaptureBufferBytes, on_files()),
        replay_(stop_.get()) {}

  // The threads are joined without the lock, which they may be waiting for.
  ~LinuxPorts() override {
    stopping_ = true;
    IL_CHECK(eventfd_write(stop_.get(), 1) == 0);
    if (helper_thread_.joinable()) helper_thread_.join();
    for (const auto& thread : packet_threads_) thread->Stop();
  }

  Status AttachAll(std::vector<Attachment> attachments) {
    std::ranges::sort(attachments, {}, &Attachment::port);
    const MutexLock lock(mutex_);
    // All input is checked before any output is replaced.
    for (const Attachment& attachment : attachments) {
      if (!on_files()) break;
      IL_RETURN_IF_ERROR(At(fmt::format("port {}", attachment.port),
                            replay_.Add(attachment.port, attachment.interface + "_in.pcap")));
    }
    for (const Attachment& attachment : attachments) IL_RETURN_IF_ERROR(Add(attachment));
    return OkStatus();
  }

  void Start(std::function<std::unique_ptr<Forwarder>()> make_forwarder,
             std::function<void(uint32_t, bool)> blocked) override {
    const MutexLock lock(mutex_);
    IL_CHECK(!make_forwarder_);
    make_forwarder_ = std::move(make_forwarder);
    blocked_ = std::move(blocked);
    StartThreads();
  }

  void Provide(Needs needs) override {
    const MutexLock lock(mutex_);
    if (std::exchange(needs_, needs) == needs) return;
    for (const auto& [number, port] : *ports_) port->Provide(needs);
    StartThreads();
  }

  void SetStandby(bool standby) override {
    const MutexLock lock(mutex_);
    if (std::exchange(standby_, standby) == standby) return;
    for (const auto& [number, port] : *ports_) port->SetStandby(standby);
    for (const auto& thread : packet_threads_) thread->WatchForPauses();
  }

  void Send(const Frame& frame) override {
    std::shared_ptr<Port> port;
    {
      const MutexLock lock(mutex_);
      port = Find(frame.port);
    }
    if (port != nullptr) port->Send({&frame, 1});
  }

  Status Attach(const Attachment& attachment) override {
    IL_RETURN_IF_ERROR(CheckMayChange());
    const MutexLock lock(mutex_);
    if (const std::shared_ptr<Port> port = Find(attachment.port)) {
      return AlreadyExists("port {} has the interface '{}'; detach it first", attachment.port,
                           port->interface());
    }
    const unsigned index = IndexOfInterface(attachment.interface);
    if (index == 0) return NoSuchInterface(attachment);
    for (const auto& [number, port] : *ports_) {
      if (IndexOfInterface(port->interface()) != index) continue;
      return AlreadyExists("interface '{}' is on port {}; detach it first", attachment.interface,
                           number);
    }
    IL_RETURN_IF_ERROR(Add(attachment));
    StartThreads();
    Announce();
    return OkStatus();
  }

  Status Detach(uint32_t number) override {
    IL_RETURN_IF_ERROR(CheckMayChange());
    const MutexLock lock(mutex_);
    const std::shared_ptr<Port> port = Find(number);
    if (port == nullptr) return NotFound("port {} has no interface; name one that has", number);
    if (!port->Describe().enabled) unattached_off_.insert(number);
    port->Close();
    PortMap rest = *ports_;
    rest.erase(number);
    for (std::vector<uint32_t>& share : shares_) std::erase(share, number);
    Publish(std::move(rest));
    Announce();
    return OkStatus();
  }

  std::vector<PortStatus> List() const override {
    const MutexLock lock(mutex_);
    std::vector<PortStatus> list;
    list.reserve(ports_->size());
    for (const auto& [number, port] : *ports_) list.push_back(port->Describe());
    for (const uint32_t port : unattached_off_) list.push_back({.port = port, .enabled = false});
    std::ranges::sort(list, {}, &PortStatus::port);
    return list;
  }

  void Enable(uint32_t port, bool enabled) override {
    const MutexLock lock(mutex_);
    bool changed = false;
    if (const std::shared_ptr<Port> attached = Find(port)) {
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
  bool on_files() const { return options_.files_after.has_value(); }

  Status CheckMayChange() const {
    if (!on_files()) return OkStatus();
    return FailedPrecondition("the ports are files, and stay as they are; name them at the start");
  }

  std::shared_ptr<Port> Find(uint32_t port) const IL_REQUIRES(mutex_) {
    const auto found = ports_->find(port);
    return found == ports_->end() ? nullptr : found->second;
  }

  // The position of the packet thread that has the fewest ports, which may be a new one.
  StatusOr<size_t> PickThread() IL_REQUIRES(mutex_) {
    const auto least = std::ranges::min_element(shares_, {}, &std::vector<uint32_t>::size);
    if (least != shares_.end() && (least->empty() || shares_.size() == options_.threads))
      return least - shares_.begin();
    IL_ASSIGN_OR_RETURN(auto thread, PacketThread::Make());
    packet_threads_.push_back(std::move(thread));
    shares_.emplace_back();
    return shares_.size() - 1;
  }

  Status Add(const Attachment& attachment) IL_REQUIRES(mutex_) {
    size_t thread = 0;
    if (!on_files()) {
      IL_ASSIGN_OR_RETURN(thread, PickThread());
      if (!link_events_) {
        IL_ASSIGN_OR_RETURN(Descriptor subscribed, SubscribeToLinks());
        link_events_.emplace(std::move(subscribed));
      }
    }
    const uint32_t number = attachment.port;
    const StatusOr<std::shared_ptr<Port>> opened = Port::Open(attachment, options_, writer_);
    IL_RETURN_IF_ERROR(At(fmt::format("port {}", number), opened.status()));
    Port& port = **opened;
    if (!on_files()) {
      shares_[thread].push_back(number);
      port.WatchBlocked([this, number, owner = packet_threads_[thread].get()](bool blocked) {
        if (blocked_) blocked_(number, blocked);
        if (blocked) owner->Wake();
      });
    }
    port.Provide(needs_.value_or(Needs()));
    if (standby_ && !on_files()) {
      port.SetStandby(*standby_);
      packet_threads_[thread]->WatchForPauses();
    }
    port.Enable(unattached_off_.erase(number) == 0);
    port.RefreshLink();
    PortMap more = *ports_;
    more[number] = *opened;
    Publish(std::move(more));
    return OkStatus();
  }

  void Publish(PortMap ports) IL_REQUIRES(mutex_) {
    ports_ = std::make_shared<const PortMap>(std::move(ports));
    for (size_t i = 0; i < shares_.size(); ++i) packet_threads_[i]->SetPorts(ports_, shares_[i]);
  }

  // Starts those that are needed and do not run yet.
  void StartThreads() IL_REQUIRES(mutex_) {
    if (!make_forwarder_ || ports_->empty()) return;
    for (const auto& thread : packet_threads_) thread->Start(make_forwarder_);
    if (helper_thread_.joinable()) return;
    if (link_events_) {
      helper_thread_ = std::thread([this, events = link_events_->get()] { FollowLinks(events); });
    } else if (needs_) {
      helper_thread_ = std::thread(
          [this, ports = ports_, make = make_forwarder_] { RunFiles(*ports, *make()); });
    }
  }

  void RunFiles(const PortMap& ports, Forwarder& forwarder) {
    pthread_setname_np(pthread_self(), "packets");
    pollfd stop{stop_.get(), POLLIN, 0};
    const int64_t delay_ms = options_.files_after->count();
    poll(&stop, 1, static_cast<int>(std::clamp<int64_t>(delay_ms, 0, INT32_MAX)));
    PendingPorts pending;
    SendQueues queues(ports, pending);
    replay_.Run([&](const Frame& frame) {
      if (stopping_) return false;
      Port& port = *ports.at(frame.port);
      if (!port.forwards()) return true;
      port.CountReceived({&frame, 1});
      forwarder.Forward({&frame, 1}, queues);
      queues.FlushOwn();
      return true;
    });
  }

  // It asks the kernel for each link's state afresh, so it loses nothing when events overflow.
  void FollowLinks(int events) {
    pthread_setname_np(pthread_self(), "links");
    std::array<pollfd, 2> polled = {{{events, POLLIN, 0}, {stop_.get(), POLLIN, 0}}};
    while (!stopping_) {
      if (poll(polled.data(), polled.size(), -1) < 0 || polled[0].revents == 0) continue;
      char ignored = 0;
      while (recv(events, &ignored, sizeof ignored, 0) >= 0 || errno == ENOBUFS) continue;
      RefreshLinks();
    }
  }

  void RefreshLinks() {
    // The lock keeps Enable() and this from each leaving the announcement to the other.
    const MutexLock lock(mutex_);
    bool changed = false;
    for (const auto& [number, port] : *ports_) changed |= port->RefreshLink();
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

  const Options options_;
  const Descriptor stop_;
  std::atomic<bool> stopping_ = false;
  FileWriter writer_;
  Replay replay_;
  std::function<void(uint32_t, bool)> blocked_;  // Set before any frame is sent.

  mutable Mutex mutex_;  // No packet thread takes it.
  // These two change only under the mutex.
  std::vector<std::unique_ptr<PacketThread>> packet_threads_;
  std::thread helper_thread_;  // It follows the links, or reads the files.
  std::vector<std::vector<uint32_t>> shares_ IL_GUARDED_BY(mutex_);  // Each packet thread's ports.
  std::shared_ptr<const PortMap> ports_ IL_GUARDED_BY(mutex_) = std::make_shared<const PortMap>();
  std::optional<Descriptor> link_events_ IL_GUARDED_BY(mutex_);
  PacketThread::MakeForwarder make_forwarder_ IL_GUARDED_BY(mutex_);
  std::optional<Needs> needs_ IL_GUARDED_BY(mutex_);
  std::optional<bool> standby_ IL_GUARDED_BY(mutex_);  // Absent outside a cluster.
  std::set<uint32_t> unattached_off_ IL_GUARDED_BY(mutex_);
  std::function<void()> watcher_ IL_GUARDED_BY(mutex_);
  size_t announcing_ IL_GUARDED_BY(mutex_) = 0;
  CondVar announced_;
};

}  // namespace

StatusOr<std::unique_ptr<Ports>> Ports::Open(const std::vector<Attachment>& attachments,
                                             const Options& options) {
  IL_RETURN_IF_ERROR(CheckAttachments(attachments, options.files_after.has_value()));
  Descriptor stop(eventfd(0, EFD_CLOEXEC));
  if (!stop.valid()) return Unavailable("cannot open the ports: {}", std::strerror(errno));
  Options chosen = options;
  // The other half of the cores is for the hosts behind the ports, and for transactions.
  if (chosen.threads == 0) chosen.threads = std::max(1U, std::thread::hardware_concurrency() / 2);
  auto ports = std::make_unique<LinuxPorts>(std::move(chosen), std::move(stop));
  IL_RETURN_IF_ERROR(ports->AttachAll(attachments));
  return ports;
}

StatusOr<std::unique_ptr<Ports>> Ports::Open(const std::vector<Attachment>& attachments,
                                             size_t threads) {
  return Open(attachments, Options{.threads = threads});
}

}  // namespace interlock::ports
