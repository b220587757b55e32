#include "tests/benchmark/lean_client.h"

#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/socket.h>
#include <unistd.h>

#include <cstdlib>
#include <stdexcept>

#include <fmt/core.h>

#include "tests/lib/harness/http_client.h"
#include "tests/lib/harness/system_call.h"

namespace interlock::benchmark {

using test::Checked;

std::string TransactionRequest(std::string_view updates) {
  const std::string body = test::TransactionBody(updates);
  return fmt::format(
      "POST /v1/transactions HTTP/1.1\r\nHost: 127.0.0.1\r\nContent-Type: application/json\r\n"
      "Content-Length: {}\r\n\r\n{}",
      body.size(), body);
}

LeanClient::LeanClient(uint16_t port)
    : socket_(Checked("socket", socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0))) {
  const int on = 1;
  Checked("setsockopt", setsockopt(socket_, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on));
  const sockaddr_in address{
      .sin_family = AF_INET, .sin_port = htons(port), .sin_addr = {htonl(INADDR_LOOPBACK)}};
  Checked("connect", connect(socket_, reinterpret_cast<const sockaddr*>(&address), sizeof address));
}

LeanClient::~LeanClient() { close(socket_); }

void LeanClient::Discard(std::string_view path) {
  const std::string request = fmt::format("GET {} HTTP/1.0\r\n\r\n", path);
  test::Checked("send", send(socket_, request.data(), request.size(), MSG_NOSIGNAL));
  answer_.clear();
  Receive();
  if (!answer_.starts_with("HTTP/1.1 200")) throw std::runtime_error(answer_);
  for (answer_.resize(1 << 18);
       test::Checked("recv", recv(socket_, answer_.data(), answer_.size(), 0)) > 0;) {
  }
}

void LeanClient::Receive() {
  char block[1 << 14];
  const ssize_t size = Checked("recv", recv(socket_, block, sizeof block, 0));
  if (size == 0) throw std::runtime_error("the daemon closed the connection");
  answer_.append(block, size);
}

void LeanClient::Send(std::string_view request) {
  constexpr std::string_view kHeadEnd = "\r\n\r\n";
  constexpr std::string_view kLength = "Content-Length: ";
  while (!request.empty()) {
    request.remove_prefix(
        Checked("send", send(socket_, request.data(), request.size(), MSG_NOSIGNAL)));
  }
  answer_.clear();
  while (answer_.find(kHeadEnd) == std::string::npos) Receive();
  const size_t length = answer_.find(kLength);
  if (length == std::string::npos) throw std::runtime_error("an answer has no length: " + answer_);
  const size_t size = answer_.find(kHeadEnd) + kHeadEnd.size() +
                      std::strtoull(&answer_[length + kLength.size()], nullptr, 10);
  while (answer_.size() < size) Receive();
  if (!answer_.starts_with("HTTP/1.1 200")) throw std::runtime_error("refused: " + answer_);
}

}  // namespace interlock::benchmark
