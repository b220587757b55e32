#include "api/http/server.h"

#include <algorithm>
#include <list>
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

// Only the listener's thread touches the lists of clients, so they need no lock.
class Server::Listener {
 public:
  explicit Listener(const Options& options) : context_(options) {}

  Status Load(const Access& access) { return context_.Load(access); }

  Status Bind() {
    IL_RETURN_IF_ERROR(Listen(context_.options, acceptor_));
    port_ = acceptor_.local_endpoint().port();
    return context_.loop.Start();
  }
  int port() const { return port_; }

  void Start(Router router) {
    IL_CHECK(!context_.router && !context_.stopping);
    context_.router = std::move(router);
    Tick();
    thread_ = std::thread([this] { io_.run(); });
  }

  // The thread ends when the last client has.
  void Stop() {
    if (context_.stopping.exchange(true)) return;
    if (!thread_.joinable()) return acceptor_.close();
    asio::post(io_, [this] {
      acceptor_.close();
      timer_.cancel();
      refused_.clear();
      for (Client& client : clients_) client.socket.Shut(/*only_input=*/true);
    });
    thread_.join();
    context_.loop.Stop();
  }

 private:
  struct Client {
    Client(Context& context, tcp::socket accepted) : connection(context, accepted.native_handle()) {
      accepted.release();
    }

    Connection connection;
    Socket& socket = connection.socket();
    std::list<Client>::iterator position;
    Clock::time_point deadline;  // Of one that is refused.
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
      // Once it is evicted, a request that has arrived just now does not run.
      IdleTimer& timer = client.socket.idle_timer();
      const std::optional<int64_t> since = timer.since();
      const bool silent = client.connection.silent_since() < now - context_.options.idle_timeout;
      if (since && silent && timer.Evict(*since)) Close(client);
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
        clients_.emplace_front(context_, std::move(accepted));
      } catch (const std::exception&) {
        return;
      }
      Client& client = clients_.front();
      client.position = clients_.begin();
      if (has_room) {
        Serve(client);
      } else {
        Refuse(client, ServerBusy(Unavailable("all {} connections are at work; try again",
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

  void Serve(Client& client) {
    io_.get_executor().on_work_started();
    client.connection.Start([this, &client] {
      asio::post(io_, [this, &client] {
        clients_.erase(client.position);
        io_.get_executor().on_work_finished();
      });
    });
  }

  void Refuse(Client& client, const Status& error) {
    Reply reply = ErrorReply(error);
    reply.headers["Retry-After"] = "1";
    client.socket.Refuse(HeadOf(reply, {.closes = true}) + reply.body);
    client.deadline = Clock::now() + kRefusalLinger;
    refused_.splice(refused_.end(), clients_, client.position);
    if (refused_.size() > kLingeringRefusals) refused_.pop_front();
  }

  Context context_;
  asio::io_context io_;
  tcp::acceptor acceptor_{io_};
  asio::steady_timer timer_{io_};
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
