#include "tests/lib/harness/socket.h"

#include <arpa/inet.h>
#include <linux/if_packet.h>
#include <net/if.h>
#include <poll.h>

#include <future>
#include <stdexcept>

namespace interlock::test {
namespace {

ports::Descriptor OpenIn(const Namespace& host, int family, int type, int protocol) {
  const Namespace::Visit visit(host);
  return ports::Descriptor(Checked("socket", socket(family, type | SOCK_CLOEXEC, protocol)));
}

}  // namespace

Endpoint::Endpoint(const std::string& address, uint16_t port) {
  auto* v4 = reinterpret_cast<sockaddr_in*>(&storage_);
  auto* v6 = reinterpret_cast<sockaddr_in6*>(&storage_);
  if (inet_pton(AF_INET, address.c_str(), &v4->sin_addr) == 1) {
    v4->sin_family = AF_INET;
    v4->sin_port = htons(port);
  } else if (inet_pton(AF_INET6, address.c_str(), &v6->sin6_addr) == 1) {
    v6->sin6_family = AF_INET6;
    v6->sin6_port = htons(port);
  } else {
    throw std::invalid_argument(address + " is not an IP address");
  }
}

Socket::Socket(ports::Descriptor descriptor) : descriptor_(std::move(descriptor)) {
  const timeval patience{.tv_sec = 60};
  Set(SOL_SOCKET, SO_RCVTIMEO, patience);
  Set(SOL_SOCKET, SO_SNDTIMEO, patience);
}

Socket::Socket(const Namespace& host, int family, int type, int protocol)
    : Socket(OpenIn(host, family, type, protocol)) {}

Socket Socket::OnWire(const Namespace& host, const std::string& interface, uint16_t type) {
  Socket wire(host, AF_PACKET, SOCK_RAW);
  const Namespace::Visit visit(host);
  const sockaddr_ll address{.sll_family = AF_PACKET,
                            .sll_protocol = htons(type),
                            .sll_ifindex = static_cast<int>(if_nametoindex(interface.c_str()))};
  Checked("bind", bind(wire.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address));
  return wire;
}

void Socket::Bind(const Endpoint& local) const {
  Checked("bind", bind(get(), local.get(), local.size()));
}

void Socket::Connect(const Endpoint& remote) const {
  Checked("connect", connect(get(), remote.get(), remote.size()));
}

Socket Socket::Accept() const {
  return Socket(
      ports::Descriptor(Checked("accept", accept4(get(), nullptr, nullptr, SOCK_CLOEXEC))));
}

void Socket::Send(BytesView bytes) const {
  while (!bytes.empty()) {
    bytes.remove_prefix(Checked("send", send(get(), bytes.data(), bytes.size(), MSG_NOSIGNAL)));
  }
}

void Socket::SendTo(const Endpoint& remote, BytesView bytes) const {
  Checked("sendto", sendto(get(), bytes.data(), bytes.size(), 0, remote.get(), remote.size()));
}

Bytes Socket::Receive() const {
  char block[1 << 17];
  return {block, static_cast<size_t>(Checked("recv", recv(get(), block, sizeof block, 0)))};
}

bool Socket::Readable(std::chrono::milliseconds patience) const {
  pollfd readable{.fd = get(), .events = POLLIN};
  return Checked("poll", poll(&readable, 1, patience.count())) == 1;
}

Bytes Transfer(const Namespace& from, const Namespace& to, const std::string& address,
               BytesView bytes) {
  const Endpoint endpoint(address, 5001);
  const Socket listener(to, endpoint.family(), SOCK_STREAM);
  listener.Set(SOL_SOCKET, SO_REUSEADDR, 1);
  listener.Bind(endpoint);
  Checked("listen", listen(listener.get(), 1));
  std::future<void> sending = std::async(std::launch::async, [&] {
    const Socket client(from, endpoint.family(), SOCK_STREAM);
    client.Connect(endpoint);
    client.Send(bytes);
  });
  const Socket server = listener.Accept();
  Bytes arrived;
  for (Bytes piece = server.Receive(); !piece.empty(); piece = server.Receive()) arrived += piece;
  sending.get();
  return arrived;
}

}  // namespace interlock::test
