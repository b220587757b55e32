#include "api/http/server.h"

#include <netdb.h>
#include <netinet/in.h>
#include <poll.h>
#include <pthread.h>
#include <sys/socket.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <deque>
#include <list>
#include <mutex>
#include <optional>
#include <system_error>
#include <thread>

#include "api/http/connection.h"

namespace interlock::rest {
namespace {

// cpp-httplib matches a Range header with std::regex, which recurses for each character.
constexpr size_t kStackBytes = size_t{16} << 20;
// How often the listener tidies up after ended connections, and drops overdue ones.
constexpr int kTidyMs = Budget::kTick.count();
// A refused socket stays open this long, so that its client can finish writing and read the reply.
constexpr std::chrono::seconds kRefusalLinger{1};
constexpr size_t kLingeringRefusals = 128;

StatusOr<int> Listen(const Options& options) {
  const std::string place = fmt::format("cannot listen on {}:{}", options.host, options.port);
  if (options.port < 0 || options.port > UINT16_MAX) {
    return Invalid("{}: use a port from 0 to {}", place, UINT16_MAX);
  }
  const addrinfo hints{.ai_flags = AI_NUMERICSERV, .ai_socktype = SOCK_STREAM};
  addrinfo* found = nullptr;
  const std::string port = std::to_string(options.port);
  if (const int error = getaddrinfo(options.host.c_str(), port.c_str(), &hints, &found)) {
    return Invalid("{}: {}; use an address of this machine", place, gai_strerror(error));
  }
  const std::unique_ptr<addrinfo, void (*)(addrinfo*)> addresses(found, freeaddrinfo);
  // "localhost" has an address of each family, and clients default to 127.0.0.1.
  const addrinfo* address = found;
  while (address != nullptr && address->ai_family != AF_INET) address = address->ai_next;
  if (address == nullptr) address = found;

  const int listener = socket(address->ai_family, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
  const int on = 1;
  // SO_REUSEADDR lets a restart take the port at once. SO_REUSEPORT would let two daemons share it.
  if (listener >= 0 && setsockopt(listener, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on) == 0 &&
      bind(listener, address->ai_addr, address->ai_addrlen) == 0 &&
      listen(listener, SOMAXCONN) == 0) {
    return listener;
  }
  const int error = errno;
  if (listener >= 0) close(listener);
  if (error == EADDRINUSE) {
    return FailedPrecondition(
        "{}: the port is already in use; stop the program that has it, or pick another", place);
  }
  return FailedPrecondition("{}: {}", place, std::generic_category().message(error));
}

int PortOf(int socket) {
  // The port has the same place in the addresses of both families.
  sockaddr_in6 address{};
  socklen_t size = sizeof address;
  IL_CHECK(getsockname(socket, reinterpret_cast<sockaddr*>(&address), &size) == 0);
  return ntohs(address.sin6_port);
}

}  // namespace

// Accepts connections. cpp-httplib's own loop queues those that its pool has no thread for, and
// cannot end an idle one.
class Server::Listener {
 public:
  Listener(Options options, TlsSettings tls, int socket)
      : options_(std::move(options)),
        tls_(std::move(tls)),
        socket_(socket),
        port_(PortOf(socket)) {}

  int port() const { return port_; }

  void Start(Service& service) {
    IL_CHECK(socket_ >= 0 && !context_);
    context_.emplace(service, options_, tls_);
    acceptor_ = std::thread([this] { Accept(); });
  }

  void Stop() {
    if (socket_ < 0) return;
    if (context_) {
      context_->stopping = true;
      shutdown(socket_, SHUT_RDWR);
      acceptor_.join();
    }
    close(std::exchange(socket_, -1));
    for (const Refusal& refusal : refusals_) close(refusal.socket);
    {
      const std::lock_guard lock(mutex_);
      for (const Worker& worker : workers_) {
        if (worker.socket >= 0) shutdown(worker.socket, SHUT_RD);
      }
    }
    for (const Worker& worker : workers_) pthread_join(worker.thread, nullptr);
  }

 private:
  struct Worker {
    Listener* listener = nullptr;
    int socket = -1;  // -1 once the thread is ending. Changed under `mutex_`.
    pthread_t thread{};
    IdleTimer idle_timer;
    bool evicted = false;
  };

  struct Refusal {
    int socket;
    std::chrono::steady_clock::time_point deadline;
  };

  void Accept() {
    while (!context_->stopping) {
      pollfd watched{.fd = socket_, .events = POLLIN};
      poll(&watched, 1, kTidyMs);
      Tidy();
      const int client = accept4(socket_, nullptr, nullptr, SOCK_CLOEXEC);
      if (client >= 0) {
        if (const Status status = Spawn(client); !status.ok()) Refuse(client, status);
      } else if (errno == EMFILE || errno == ENFILE) {
        std::this_thread::sleep_for(std::chrono::milliseconds(kTidyMs));
      }
    }
  }

  void Tidy() {
    const auto now = std::chrono::steady_clock::now();
    options_.budget->DropOverdue(now);
    while (!refusals_.empty() &&
           (refusals_.front().deadline < now || refusals_.size() >= kLingeringRefusals)) {
      close(refusals_.front().socket);
      refusals_.pop_front();
    }
    const std::lock_guard lock(mutex_);
    workers_.remove_if([](const Worker& worker) {
      return worker.socket < 0 && pthread_join(worker.thread, nullptr) == 0;
    });
  }

  // Returns false if all connections are at work.
  bool MakeRoom() {
    const std::lock_guard lock(mutex_);
    const auto stays = [](const Worker& worker) { return worker.socket >= 0 && !worker.evicted; };
    while (static_cast<size_t>(std::count_if(workers_.begin(), workers_.end(), stays)) >=
           limits::kConnections) {
      Worker* slowest = nullptr;
      int64_t earliest = INT64_MAX;
      for (Worker& worker : workers_) {
        const int64_t since = worker.idle_timer.since().value_or(INT64_MAX);
        if (!stays(worker) || since >= earliest) continue;
        slowest = &worker;
        earliest = since;
      }
      if (slowest == nullptr) return false;
      slowest->evicted = slowest->idle_timer.Evict(earliest);
      if (slowest->evicted) shutdown(slowest->socket, SHUT_RDWR);
    }
    return true;
  }

  Status Spawn(int client) {
    if (!MakeRoom()) {
      return Unavailable("all {} connections are at work; try again", limits::kConnections);
    }
    Worker& worker = workers_.emplace_back();
    worker.listener = this;
    worker.socket = client;
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, kStackBytes);
    const int error = pthread_create(&worker.thread, &attributes, Work, &worker);
    pthread_attr_destroy(&attributes);
    if (error == 0) return OkStatus();
    workers_.pop_back();
    return Unavailable("cannot start a thread for the connection: {}; try again",
                       std::generic_category().message(error));
  }

  static void* Work(void* argument) {
    Worker& worker = *static_cast<Worker*>(argument);
    Listener& listener = *worker.listener;
    ServeConnection(*listener.context_, worker.socket, worker.idle_timer);
    const std::lock_guard lock(listener.mutex_);
    close(std::exchange(worker.socket, -1));
    return nullptr;
  }

  void Refuse(int client, const Status& error) {
    const std::string body = ErrorReply(error).body;
    const std::string reply = fmt::format(
        "HTTP/1.1 503 Service Unavailable\r\nConnection: close\r\nRetry-After: 1\r\n"
        "Content-Type: application/json\r\nContent-Length: {}\r\n\r\n{}",
        body.size(), body);
    if (!tls_) send(client, reply.data(), reply.size(), MSG_DONTWAIT | MSG_NOSIGNAL);
    shutdown(client, SHUT_WR);
    refusals_.push_back({client, std::chrono::steady_clock::now() + kRefusalLinger});
  }

  const Options options_;
  const TlsSettings tls_;
  int socket_;
  const int port_;
  std::optional<Context> context_;
  std::thread acceptor_;
  std::mutex mutex_;
  // The acceptor alone adds to and removes from these.
  std::list<Worker> workers_;
  std::deque<Refusal> refusals_;
};

StatusOr<std::unique_ptr<Server>> Server::Bind(const Options& options) {
  IL_ASSIGN_OR_RETURN(TlsSettings tls, MakeTlsSettings(options.access));
  IL_ASSIGN_OR_RETURN(const int socket, Listen(options));
  return std::unique_ptr<Server>(
      new Server(std::make_unique<Listener>(options, std::move(tls), socket)));
}

Server::Server(std::unique_ptr<Listener> listener) : listener_(std::move(listener)) {}
Server::~Server() { Stop(); }

int Server::port() const { return listener_->port(); }
void Server::Start(Service& service) { listener_->Start(service); }
void Server::Stop() { listener_->Stop(); }

}  // namespace interlock::rest
