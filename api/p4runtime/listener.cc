#include "api/p4runtime/listener.h"

#include <fcntl.h>
#include <linux/tcp.h>
#include <netdb.h>
#include <sys/eventfd.h>
#include <sys/socket.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <cstring>
#include <span>
#include <tuple>
#include <utility>

namespace interlock::p4runtime {
namespace {

// In so long, a client on loopback sends some ten megabytes.
constexpr std::chrono::milliseconds kLookInterval{10};
// It looks so often for this long after bytes have come. Then it waits for more, or at most the
// quiet interval, since gRPC may take them before they are noticed.
constexpr std::chrono::milliseconds kBusySpell{200};
constexpr std::chrono::milliseconds kQuietInterval{1000};
// TCP_ESTABLISHED, which the header that has all of tcp_info lacks.
constexpr uint8_t kEstablished = 1;

void Enable(int socket, int level, int option) {
  const int on = 1;
  setsockopt(socket, level, option, &on, sizeof on);
}

// Without the interface of a link-local address, which gRPC spells in a way of its own.
std::pair<std::string, std::string> HostAndPort(const sockaddr_storage& address) {
  char host[NI_MAXHOST] = "";
  char port[NI_MAXSERV] = "";
  getnameinfo(reinterpret_cast<const sockaddr*>(&address), sizeof address, host, sizeof host, port,
              sizeof port, NI_NUMERICHOST | NI_NUMERICSERV);
  return {{host, std::strcspn(host, "%")}, port};
}

}  // namespace

void Listener::Connection::Change(Use from, Use to) {
  ++calls_[Raw(to)];
  --calls_[Raw(from)];
  last_used_ = Budget::Clock::now();
}

// It counts more than the headers and frames around the message, so that they never add up.
void Listener::Connection::NoteTaken(size_t bytes) { taken_ += bytes + bytes / 32 + 4096; }

std::pair<Listener::Use, Budget::Clock::time_point> Listener::Connection::Rank() const {
  size_t use = calls_.size() - 1;
  while (use > 0 && calls_[use] == 0) --use;
  return {static_cast<Use>(use), last_used_};
}

Listener::~Listener() {
  Stop();
  for (const pollfd& each : listening_) close(each.fd);
  for (const auto& connection : connections_) close(connection->socket_);
}

// As in gRPC, either wildcard stands for both, and one address that can be bound is enough.
int Listener::Bind(std::string host, int port) {
  if (host.starts_with('[')) host = host.substr(1, host.size() - 2);
  const addrinfo hints{.ai_flags = AI_PASSIVE, .ai_socktype = SOCK_STREAM};
  addrinfo* found = nullptr;
  const bool wildcard = host == "0.0.0.0" || host == "::";
  if (getaddrinfo(wildcard ? nullptr : host.c_str(), "0", &hints, &found) != 0) return 0;
  const std::unique_ptr<addrinfo, void (*)(addrinfo*)> addresses(found, freeaddrinfo);
  for (const addrinfo* each = found; each != nullptr; each = each->ai_next) {
    const int listening = socket(each->ai_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    Enable(listening, SOL_SOCKET, SO_REUSEADDR);
    Enable(listening, IPPROTO_TCP, TCP_NODELAY);
    if (each->ai_family == AF_INET6) Enable(listening, IPPROTO_IPV6, IPV6_V6ONLY);
    // Both families have the port in the same place.
    in_port_t& bound = reinterpret_cast<sockaddr_in*>(each->ai_addr)->sin_port = htons(port);
    socklen_t size = each->ai_addrlen;
    if (bind(listening, each->ai_addr, size) == 0 && listen(listening, SOMAXCONN) == 0) {
      getsockname(listening, each->ai_addr, &size);
      port = ntohs(bound);
      listening_.push_back({.fd = listening, .events = POLLIN});
    } else {
      const bool taken = errno == EADDRINUSE;
      close(listening);
      if (taken && listening_.empty()) break;
    }
  }
  return listening_.empty() ? 0 : port;
}

void Listener::Start(std::function<void(int)> serve) {
  thread_ = std::jthread([this, serve = std::move(serve)](const std::stop_token& stop) {
    const int stop_event = eventfd(0, EFD_CLOEXEC);
    IL_CHECK(stop_event >= 0);
    {
      const std::stop_callback wake(stop, [stop_event] { eventfd_write(stop_event, 1); });
      for (Budget::Clock::time_point busy_until; !stop.stop_requested();) {
        const bool woken = Wait(Budget::Clock::now() < busy_until, stop_event, serve);
        budget_.DropOverdue();
        const MutexLock lock(mutex_);
        if (CloseExcess() || woken) busy_until = Budget::Clock::now() + kBusySpell;
      }
    }
    close(stop_event);
  });
}

// Only this thread closes connections, so their sockets stay open while it waits.
bool Listener::Wait(bool busy, int stop_event, const std::function<void(int)>& serve) {
  std::vector<pollfd> watched = listening_;
  watched.push_back({.fd = stop_event, .events = POLLIN});
  std::chrono::milliseconds patience = busy ? kLookInterval : std::chrono::milliseconds(-1);
  if (const MutexLock lock(mutex_); !busy) {
    for (const auto& connection : connections_)
      watched.push_back({.fd = connection->socket_, .events = POLLIN});
    if (!connections_.empty()) patience = kQuietInterval;
  }
  if (poll(watched.data(), watched.size(), static_cast<int>(patience.count())) <= 0) return false;
  for (const pollfd& each : std::span(watched).first(listening_.size())) {
    if (each.revents != 0) Accept(each.fd, serve);
  }
  return true;
}

void Listener::Accept(int listening, const std::function<void(int)>& serve) {
  sockaddr_storage peer{};
  socklen_t size = sizeof peer;
  const auto connection = std::make_shared<Connection>();
  connection->socket_ =
      accept4(listening, reinterpret_cast<sockaddr*>(&peer), &size, SOCK_NONBLOCK | SOCK_CLOEXEC);
  if (connection->socket_ < 0) return std::this_thread::sleep_for(kLookInterval);
  std::tie(connection->host_, connection->port_) = HostAndPort(peer);
  const int served = fcntl(connection->socket_, F_DUPFD_CLOEXEC, 0);
  {
    const MutexLock lock(mutex_);
    if (served < 0) return Close(*connection);
    const auto lower = [](const auto& a, const auto& b) { return a->Rank() < b->Rank(); };
    if (connections_.size() >= kConnections)
      Close(**std::min_element(connections_.begin(), connections_.end(), lower));
    connections_.push_back(connection);
  }
  serve(served);
}

// A primary's largest message fits beside what the others may have.
bool Listener::CloseExcess() {
  bool received = false;
  uint64_t arriving = 0;
  std::shared_ptr<Connection> largest;
  for (const auto& connection : std::vector(connections_)) {
    const uint64_t taken = connection->taken_.exchange(0);
    tcp_info info{};
    socklen_t size = sizeof info;
    getsockopt(connection->socket_, IPPROTO_TCP, TCP_INFO, &info, &size);
    // gRPC shuts a socket down before it closes it.
    pollfd ended{.fd = connection->socket_};
    if (info.tcpi_state != kEstablished && poll(&ended, 1, 0) > 0) {
      Close(*connection);
      continue;
    }
    received = received || info.tcpi_bytes_received != connection->received_;
    connection->arriving_ +=
        info.tcpi_bytes_received - std::exchange(connection->received_, info.tcpi_bytes_received);
    connection->arriving_ -= std::min(connection->arriving_, taken);
    if (connection->Rank().first == Use::kPrimary) continue;
    arriving += connection->arriving_;
    if (!largest || connection->arriving_ > largest->arriving_) largest = connection;
  }
  if (arriving > budget_.transport_bytes() / 8 * 5) Close(*largest);
  return received;
}

void Listener::Close(const Connection& connection) {
  shutdown(connection.socket_, SHUT_RDWR);
  close(connection.socket_);
  std::erase_if(connections_, [&](const auto& each) { return each.get() == &connection; });
}

std::shared_ptr<Listener::Connection> Listener::Find(std::string_view peer) {
  const std::string_view port = peer.substr(peer.rfind(':') + 1);
  const MutexLock lock(mutex_);
  for (const auto& connection : connections_) {
    if (connection->port_ == port && peer.find(connection->host_) != std::string_view::npos)
      return connection;
  }
  return std::make_shared<Connection>();
}

}  // namespace interlock::p4runtime
