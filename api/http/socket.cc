#include "api/http/socket.h"

#include <poll.h>

#include <algorithm>
#include <array>
#include <utility>

#include <boost/asio/io_context.hpp>
#include <boost/asio/ip/tcp.hpp>
#include <boost/asio/ssl/stream.hpp>
#include <openssl/pem.h>

#include "api/http/busy_poll.h"

namespace interlock::http {
namespace {

namespace asio = boost::asio;
using asio::ip::tcp;
using boost::system::error_code;
using std::chrono::milliseconds;
using Clock = std::chrono::steady_clock;

// How soon a wait for a slow reader notices that the server is stopping.
constexpr milliseconds kWaitSlice{100};
// How long a slow reader can delay Stop().
constexpr std::chrono::seconds kStopGrace{2};
// Long enough for a client to finish sending a body that was refused.
constexpr std::chrono::seconds kLinger{5};
// A record of TLS that has arrived takes fewer reads.
constexpr size_t kQuickReads = 4;

std::string PemOf(const X509* certificate) {
  if (certificate == nullptr) return "";
  const std::shared_ptr<BIO> pem(BIO_new(BIO_s_mem()), BIO_free);
  PEM_write_bio_X509(pem.get(), certificate);
  char* text = nullptr;
  const auto size = static_cast<size_t>(BIO_get_mem_data(pem.get(), &text));
  return {text, size};
}

}  // namespace

// A stream whose reads and writes wait for a limited time. Asio's own wait for ever.
class Socket::Wire : public tcp::socket {
 public:
  explicit Wire(Socket& owner)
      : tcp::socket(*owner.context_.sockets),
        owner_(owner),
        busy_poll_(owner.context_.loop.polling()) {}

  // Begins a call of Receive() or Linger().
  void BeginReading(milliseconds patience) {
    patience_ = patience;
    reads_ = 0;
  }

  bool Await(int16_t events, milliseconds patience) {
    pollfd watched{.fd = native_handle(), .events = events};
    int ready = 0;
    do {
      ready = poll(&watched, 1, static_cast<int>(patience.count()));
    } while (ready < 0 && errno == EINTR);
    return ready > 0;
  }

  size_t read_some(const asio::mutable_buffer& bytes, error_code& error) {
    // TLS reads on for as long as its client sends records without data.
    if (++reads_ == kQuickReads) owner_.context_.loop.StepAside().IgnoreError();
    size_t size = tcp::socket::read_some(bytes, error);
    while (error == asio::error::would_block && AwaitInput())
      size = tcp::socket::read_some(bytes, error);
    return size;
  }

  size_t write_some(const asio::const_buffer& bytes, error_code& error) {
    size_t size = tcp::socket::write_some(bytes, error);
    while (error == asio::error::would_block) {
      error = asio::error::timed_out;
      if (AwaitRoom()) size = tcp::socket::write_some(bytes, error);
      owner_.allotment_.EndWait();
    }
    return size;
  }

 private:
  bool AwaitInput() {
    return patience_.count() > 0 && owner_.context_.loop.StepAside().ok() &&
           busy_poll_.Await([&] { return Await(POLLIN, {}); },
                            [&] { return Await(POLLIN, patience_); });
  }

  bool AwaitRoom() {
    if (!owner_.context_.loop.StepAside().ok()) return false;
    owner_.idle_timer_.Begin();
    owner_.allotment_.BeginWait();
    const Clock::time_point idle_deadline = Clock::now() + owner_.context_.options.idle_timeout;
    while (Clock::now() < std::min(idle_deadline, stop_deadline_)) {
      if (owner_.context_.stopping)
        stop_deadline_ = std::min(stop_deadline_, Clock::now() + kStopGrace);
      if (Await(POLLOUT, kWaitSlice)) return true;
    }
    return false;
  }

  Socket& owner_;
  BusyPoll busy_poll_;
  milliseconds patience_{};
  size_t reads_ = 0;
  Clock::time_point stop_deadline_ = Clock::time_point::max();
};

class Socket::Tls : public asio::ssl::stream<Wire&> {
 public:
  // The first read does the handshake.
  Tls(Wire& wire, TlsSettings settings) : stream(wire, *settings), settings_(std::move(settings)) {
    SSL_set_accept_state(native_handle());
  }

 private:
  const TlsSettings settings_;  // They outlast a reload.
};

Context::Context(Options given)
    : options(std::move(given)), sockets(std::make_shared<asio::io_context>()) {}

Status Context::Load(const Access& access) {
  IL_ASSIGN_OR_RETURN(TlsSettings settings, MakeTlsSettings(access));
  IL_RETURN_IF_ERROR(access_control.Load(access));
  const MutexLock lock(tls_mutex);
  tls = std::move(settings);
  return OkStatus();
}

Socket::Socket(Context& context, int descriptor)
    : context_(context),
      wire_(std::make_unique<Wire>(*this)),
      allotment_(
          *context.options.budget,
          {.has_gone =
               [this] { return context_.stopping || broken_ || wire_->Await(POLLRDHUP, {}); },
           .drop = [this] { Shut(); },
           .prepare_to_wait = [this] { return context_.loop.StepAside().ok(); }}) {
  if (const MutexLock lock(context.tls_mutex); context.tls)
    tls_ = std::make_unique<Tls>(*wire_, context.tls);
  wire_->assign(tcp::v4(), descriptor);  // Only calls that name an address care about the family.
  error_code ignored;
  wire_->non_blocking(true, ignored);
  wire_->set_option(tcp::no_delay(true), ignored);
}

Socket::~Socket() = default;

int Socket::descriptor() const { return wire_->native_handle(); }

const ClientCertificate& Socket::client_certificate() {
  if (client_certificate_) return *client_certificate_;
  ClientCertificate& shown = client_certificate_.emplace();
  if (!tls_) return shown;
  shown.own = PemOf(SSL_get0_peer_certificate(tls_->native_handle()));
  const auto* chain = SSL_get_peer_cert_chain(tls_->native_handle());
  for (int i = 0; i < sk_X509_num(chain); ++i) shown.chain += PemOf(sk_X509_value(chain, i));
  return shown;
}

std::optional<size_t> Socket::Receive(std::span<char> bytes, milliseconds patience) {
  if (tls_ && SSL_is_init_finished(tls_->native_handle()) == 0 && !context_.loop.StepAside().ok())
    return 0;
  wire_->BeginReading(patience);
  const asio::mutable_buffer buffer(bytes.data(), bytes.size());
  error_code error;
  const size_t size = tls_ ? tls_->read_some(buffer, error) : wire_->read_some(buffer, error);
  if (error == asio::error::would_block) return std::nullopt;
  return size;
}

void Socket::Send(std::string_view bytes) {
  while (!bytes.empty() && !broken_) {
    const asio::const_buffer buffer(bytes.data(), bytes.size());
    error_code error;
    bytes.remove_prefix(tls_ ? tls_->write_some(buffer, error) : wire_->write_some(buffer, error));
    broken_ = error.failed();
  }
}

void Socket::Shut(bool only_input) {
  error_code ignored;
  wire_->shutdown(only_input ? Wire::shutdown_receive : Wire::shutdown_both, ignored);
}

void Socket::Refuse(std::string_view reply) {
  error_code ignored;
  if (!tls_) wire_->send(asio::buffer(reply.data(), reply.size()), 0, ignored);
  wire_->shutdown(Wire::shutdown_send, ignored);
}

void Socket::Linger() {
  error_code error;
  wire_->shutdown(Wire::shutdown_send, error);
  if (!context_.loop.StepAside().ok()) return;
  wire_->BeginReading(kWaitSlice);
  std::array<char, 64 << 10> discarded;
  const Clock::time_point deadline = Clock::now() + kLinger;
  do {
    wire_->read_some(asio::buffer(discarded), error);
  } while ((!error || error == asio::error::would_block) && !context_.stopping &&
           Clock::now() < deadline);
}

}  // namespace interlock::http
