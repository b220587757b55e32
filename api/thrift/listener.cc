#include "api/thrift/listener.h"

#include <list>
#include <thread>

#include <spdlog/spdlog.h>
#include <thrift/protocol/TBinaryProtocol.h>
#include <thrift/transport/TBufferTransports.h>
#include <thrift/transport/TServerSocket.h>
#include <thrift/transport/TSocket.h>

#include "api/thrift/wire/limits.h"
#include "api/thrift/wire/schema.h"
#include "model/base/printable.h"

namespace interlock::thrift {
namespace {

namespace transport = apache::thrift::transport;
using transport::TTransportException;

class SocketListener final : public Listener {
 public:
  SocketListener(const std::string& host, int port, std::string web_page)
      : socket_(host, port), web_page_(std::move(web_page)) {
    socket_.setSendTimeout(limits::kSendSeconds * 1000);
    socket_.listen();
  }

  ~SocketListener() override {
    stopping_ = true;
    socket_.interrupt();
    if (acceptor_.joinable()) acceptor_.join();
    // This also ends a write to a client that has stopped reading.
    for (Connection& connection : connections_) shutdown(connection.descriptor, SHUT_RDWR);
    connections_.clear();
  }

  int port() const override { return socket_.getPort(); }

  void Serve(Handler handler) override {
    handler_ = std::move(handler);
    acceptor_ = std::thread([this] {
      while (!stopping_) Accept();
    });
  }

 private:
  // The socket is closed only after its thread has ended, so its number is never another's.
  struct Connection {
    std::shared_ptr<transport::TSocket> socket;
    int descriptor = -1;
    std::atomic<bool> ended = false;
    std::jthread thread;
  };

  void Accept() {
    try {
      const auto socket = std::static_pointer_cast<transport::TSocket>(socket_.accept());
      connections_.remove_if(
          [](const Connection& old) { return old.ended || !old.thread.joinable(); });
      if (connections_.size() >= limits::kConnections) {
        spdlog::warn("Thrift: a client is refused, as {} are connected; close some connections",
                     limits::kConnections);
        return;
      }
      Connection& connection = connections_.emplace_back();
      connection.socket = socket;
      connection.descriptor = socket->getSocketFD();
      connection.thread = std::jthread([this, &connection] {
        Converse(connection.socket);
        connection.ended = true;
        shutdown(connection.descriptor, SHUT_RDWR);
      });
    } catch (const std::exception& error) {
      if (stopping_) return;
      spdlog::warn("Thrift: a client cannot be accepted: {}", error.what());
      connections_.remove_if([](const Connection& old) { return old.ended.load(); });
      // A lack of descriptors or threads would otherwise keep this thread spinning.
      std::this_thread::sleep_for(std::chrono::milliseconds(100));
    }
  }

  void Converse(const std::shared_ptr<transport::TSocket>& socket) {
    constexpr uint32_t kBufferBytes = 8192;
    const auto stream = std::make_shared<transport::TBufferedTransport>(socket, kBufferBytes);
    apache::thrift::protocol::TBinaryProtocol protocol(stream);
    const std::string peer = fmt::format("{}:{}", socket->getPeerAddress(), socket->getPeerPort());
    const auto drop = [&](std::string_view cause) {
      if (!stopping_) spdlog::warn("Thrift: client {} is dropped: {}", peer, Printable(cause));
    };
    Writer out(protocol);
    MessageHeader header;
    try {
      try {
        while (HasMessage(*stream)) {
          Reader in(protocol);
          header = {};
          header = in.ReadHeader();
          handler_(header, in, out);
        }
      } catch (const HttpRequest& error) {
        drop(error.what());
        AnswerBrowser(*stream);
      } catch (const TTransportException& error) {
        // libthrift ends the file itself at a list that claims over 100 MiB.
        const bool too_long = std::string_view(error.what()).starts_with("MaxMessageSize");
        if (too_long) throw BadMessage("a list claims more items than a message may have");
        const bool cut = error.getType() == TTransportException::END_OF_FILE;
        drop(cut ? "its message is cut off" : error.what());
      }
    } catch (const std::exception& error) {
      drop(header.name.empty() ? error.what() : fmt::format("{}: {}", header.name, error.what()));
      Complain(out, header, error.what());
    }
  }

  // A client that leaves between two messages has done no wrong, even if it resets the connection.
  static bool HasMessage(transport::TTransport& stream) {
    try {
      return stream.peek();
    } catch (const TTransportException&) {
      return false;
    }
  }

  static void Complain(Writer& out, const MessageHeader& header, const std::string& cause) {
    ApplicationError error{Printable(cause), ApplicationError::kProtocol};
    try {
      out.Send({header.name, MessageKind::kException, header.sequence}, error.fields());
    } catch (const TTransportException& failure) {
      spdlog::debug("Thrift: the client has not heard why: {}", failure.what());
    }
  }

  void AnswerBrowser(transport::TTransport& stream) const {
    std::string body = "This port speaks Thrift, not HTTP.\n";
    if (!web_page_.empty()) body += fmt::format("The switch's web page is at {}\n", web_page_);
    const std::string answer = fmt::format(
        "HTTP/1.1 400 Bad Request\r\nContent-Type: text/plain\r\nContent-Length: {}\r\n"
        "Connection: close\r\n\r\n{}",
        body.size(), body);
    stream.write(reinterpret_cast<const uint8_t*>(answer.data()), answer.size());
    stream.flush();
  }

  transport::TServerSocket socket_;
  const std::string web_page_;
  Handler handler_;
  std::atomic<bool> stopping_ = false;
  std::list<Connection> connections_;  // The acceptor's, while it runs.
  std::thread acceptor_;
};

}  // namespace

StatusOr<std::unique_ptr<Listener>> Listener::Bind(const std::string& host, int port,
                                                   const std::string& web_page) {
  apache::thrift::GlobalOutput.setOutputFunction(
      [](const char* line) { spdlog::debug("libthrift: {}", Printable(line)); });
  try {
    return std::make_unique<SocketListener>(host, port, web_page);
  } catch (const std::exception& error) {
    return Unavailable(
        "cannot listen for Thrift on port {} of {}: {}; change --thrift-port or --thrift-host",
        port, host, error.what());
  }
}

}  // namespace interlock::thrift
