#include "api/http/server.h"

#include <pthread.h>

#include <algorithm>
#include <list>
#include <system_error>
#include <thread>
#include <utility>

#include <boost/asio/io_context.hpp>
#include <boost/asio/ip/tcp.hpp>
#include <boost/asio/post.hpp>
#include <boost/asio/steady_timer.hpp>

#include "api/http/connection.h"

namespace interlock::http {
namespace {

namespace asio = boost::asio;
using asio::ip::tcp;
using boost::system::error_code;
using Clock = std::chrono::steady_clock;

// cpp-httplib matches a Range header with std::regex, which recurses for each character.
constexpr size_t kStackBytes = size_t{16} << 20;
// A refused socket stays open this long, so that its client can finish writing and read the reply.
constexpr std::chrono::seconds kRefusalLinger{1};
constexpr size_t kLingeringRefusals = 128;

Status Listen(const Options& options, tcp::acceptor& acceptor) {
  const std::string place = fmt::format("cannot listen on {}:{}", options.host, options.port);
  if (options.port < 0 || options.port > UINT16_MAX) {
    return Invalid("{}: use a port from 0 to {}", place, UINT16_MAX);
  }
  error_code error;
  const auto found = tcp::resolver(acceptor.get_executor())
                         .resolve(options.host, std::to_string(options.port),
                                  tcp::resolver::numeric_service, error);
  if (error) return Invalid("{}: {}; use an address of this machine", place, error.message());
  // "localhost" has an address of each family, and clients default to 127.0.0.1.
  const auto ipv4 = std::find_if(found.begin(), found.end(),
                                 [](const auto& one) { return one.endpoint().address().is_v4(); });
  try {
    // It sets SO_REUSEADDR, which lets a restart take the port at once.
    acceptor = tcp::acceptor(acceptor.get_executor(),
                             (ipv4 == found.end() ? found.begin() : ipv4)->endpoint());
    return OkStatus();
  } catch (const boost::system::system_error& failure) {
    if (failure.code() != asio::error::address_in_use)
      return FailedPrecondition("{}: {}", place, failure.code().message());
    return FailedPrecondition(
        "{}: the port is already in use; stop the program that has it, or pick another", place);
  }
}

}  // namespace

// Only the loop's thread touches the lists of clients, so they need no lock.
class Server::Listener {
 public:
  explicit Listener(const Options& options) : context_(options) {}

  Status Load(const Access& access) { return context_.Load(access); }

  Status Bind() {
    IL_RETURN_IF_ERROR(Listen(context_.options, acceptor_));
    port_ = acceptor_.local_endpoint().port();
    return OkStatus();
  }
  int port() const { return port_; }

  void Start(Router router) {
    IL_CHECK(!context_.router && !context_.stopping);
    context_.router = std::move(router);
    Tick();
    thread_ = std::thread([this] { loop_.run(); });
  }

  // The loop ends when the last client has.
  void Stop() {
    if (context_.stopping.exchange(true)) return;
    if (!thread_.joinable()) return acceptor_.close();
    asio::post(loop_, [this] {
      acceptor_.close();
      timer_.cancel();
      refused_.clear();
      for (Client& client : clients_) client.socket.Shut(/*only_input=*/true);
    });
    thread_.join();
  }

 private:
  struct Client {
    Client(Listener& owner, tcp::socket accepted)
        : listener(owner), socket(owner.context_, accepted.native_handle()), watch(owner.loop_) {
      accepted.release();
    }

    Listener& listener;
    Socket socket;
    tcp::socket watch;  // It borrows the descriptor while the connection is idle.
    pthread_t thread{};
    std::list<Client>::iterator position;
    Clock::time_point deadline = Clock::time_point::max();  // Of one that is idle or refused.
    bool closing = false;
  };

  // It ticks only while there are clients, or accepting is to be tried again.
  void Tick() {
    ticking_ = false;
    if (context_.stopping) return;
    const Clock::time_point now = Clock::now();
    context_.options.budget->DropOverdue(now);
    refused_.remove_if([&](const Client& client) { return client.deadline < now; });
    for (Client& client : clients_) {
      if (client.deadline < now) Close(client);
    }
    if (!accepting_) Accept();
    if (!clients_.empty() || !refused_.empty()) TickSoon();
  }

  void TickSoon() {
    if (context_.stopping || std::exchange(ticking_, true)) return;
    timer_.expires_after(Budget::kTick);
    timer_.async_wait([this](const error_code&) { Tick(); });
  }

  // After a failure, such as a lack of descriptors, it rests until the next tick.
  void Accept() {
    accepting_ = true;
    acceptor_.async_accept([this](const error_code& error, tcp::socket accepted) {
      accepting_ = false;
      TickSoon();
      if (error || context_.stopping) return;
      const bool has_room = MakeRoom();
      try {
        clients_.emplace_front(*this, std::move(accepted));
      } catch (const std::exception&) {
        return;
      }
      Client& client = clients_.front();
      client.position = clients_.begin();
      if (has_room) {
        Watch(client, context_.options.idle_timeout);
      } else {
        Refuse(client, WithCause(Cause::kServerBusy,
                                 Unavailable("all {} connections are at work; try again",
                                             limits::kConnections)));
      }
      Accept();
    });
  }

  // Returns false if all connections are at work.
  bool MakeRoom() {
    const auto stays = [](const Client& client) { return !client.closing; };
    while (static_cast<size_t>(std::ranges::count_if(clients_, stays)) >= limits::kConnections) {
      Client* slowest = nullptr;
      int64_t earliest = INT64_MAX;
      for (Client& client : clients_) {
        const int64_t since = client.socket.idle_timer().since().value_or(INT64_MAX);
        if (client.closing || since >= earliest) continue;
        slowest = &client;
        earliest = since;
      }
      if (slowest == nullptr) return false;
      if (slowest->socket.idle_timer().Evict(earliest)) Close(*slowest);
    }
    return true;
  }

  // Whoever waits for the client wakes, and removes it.
  static void Close(Client& client) {
    client.closing = true;
    client.socket.Shut();
  }

  void Watch(Client& client, Clock::duration patience) {
    client.deadline = Clock::now() + patience;
    error_code failure;
    client.watch.assign(tcp::v4(), client.socket.descriptor(), failure);
    if (failure) return Remove(client);
    client.watch.async_wait(tcp::socket::wait_read, [this, &client](const error_code& error) {
      client.watch.release();
      client.deadline = Clock::time_point::max();
      error || client.closing || context_.stopping ? Remove(client) : StartThread(client);
    });
  }

  void StartThread(Client& client) {
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, kStackBytes);
    const int error = pthread_create(&client.thread, &attributes, Work, &client);
    pthread_attr_destroy(&attributes);
    if (error != 0) {
      return Refuse(client,
                    WithCause(Cause::kServerBusy,
                              Unavailable("cannot start a thread for the connection: {}; try again",
                                          std::generic_category().message(error))));
    }
    ++context_.threads;
    loop_.get_executor().on_work_started();
  }

  static void* Work(void* argument) {
    Client& client = *static_cast<Client*>(argument);
    const bool idle = ServeRequests(client.listener.context_, client.socket);
    asio::post(client.listener.loop_,
               [&client, idle] { client.listener.JoinThread(client, idle); });
    return nullptr;
  }

  void JoinThread(Client& client, bool idle) {
    pthread_join(client.thread, nullptr);
    --context_.threads;
    idle ? Watch(client, context_.options.idle_timeout - kThreadPatience) : Remove(client);
    loop_.get_executor().on_work_finished();
  }

  void Remove(Client& client) { clients_.erase(client.position); }

  void Refuse(Client& client, const Status& error) {
    const std::string body = ErrorReply(error).body;
    client.socket.Refuse(
        fmt::format("HTTP/1.1 503 Service Unavailable\r\nConnection: close\r\nRetry-After: 1\r\n"
                    "Content-Type: application/json\r\nContent-Length: {}\r\n\r\n{}",
                    body.size(), body));
    client.deadline = Clock::now() + kRefusalLinger;
    refused_.splice(refused_.end(), clients_, client.position);
    if (refused_.size() > kLingeringRefusals) refused_.pop_front();
  }

  Context context_;
  asio::io_context loop_;
  tcp::acceptor acceptor_{loop_};
  asio::steady_timer timer_{loop_};
  int port_ = 0;
  bool accepting_ = false;
  bool ticking_ = false;
  std::list<Client> clients_;
  std::list<Client> refused_;
  std::thread thread_;
};

StatusOr<std::unique_ptr<Server>> Server::Bind(const Options& options) {
  auto listener = std::make_unique<Listener>(options);
  IL_RETURN_IF_ERROR(listener->Load(options.access));
  IL_RETURN_IF_ERROR(listener->Bind());
  return std::unique_ptr<Server>(new Server(std::move(listener)));
}

Server::Server(std::unique_ptr<Listener> listener) : listener_(std::move(listener)) {}
Server::~Server() { Stop(); }

int Server::port() const { return listener_->port(); }
void Server::Start(Router router) { listener_->Start(std::move(router)); }
Status Server::Reload(const Access& access) { return listener_->Load(access); }
void Server::Stop() { listener_->Stop(); }

}  // namespace interlock::http
