// A socket of a host in a test's network. A failure throws, and so does a minute of waiting.
#pragma once

#include <sys/socket.h>

#include <chrono>
#include <cstdint>
#include <optional>
#include <string>

#include "model/base/bytes.h"
#include "tests/lib/harness/namespace.h"
#include "tests/lib/harness/system_call.h"

namespace interlock::test {

// An IPv4 or IPv6 address, and a port.
class Endpoint {
 public:
  Endpoint(const std::string& address, uint16_t port);

  int family() const { return storage_.ss_family; }
  const sockaddr* get() const { return reinterpret_cast<const sockaddr*>(&storage_); }
  socklen_t size() const { return sizeof storage_; }

 private:
  sockaddr_storage storage_{};
};

class Socket {
 public:
  Socket(const Namespace& host, int family, int type, int protocol = 0);
  // Sends whole frames on an interface, and receives those of an EtherType.
  static Socket OnWire(const Namespace& host, const std::string& interface, uint16_t type);

  int get() const { return descriptor_.get(); }
  template <typename Value>
  void Set(int level, int option, const Value& value) const {
    Checked("setsockopt", setsockopt(get(), level, option, &value, sizeof value));
  }
  void Bind(const Endpoint& local) const;
  void Connect(const Endpoint& remote) const;
  Socket Accept() const;

  void Send(BytesView bytes) const;
  void SendTo(const Endpoint& remote, BytesView bytes) const;
  // A datagram, or a piece of a stream; empty at its end.
  Bytes Receive() const;
  bool Readable(std::chrono::milliseconds patience) const;

 private:
  explicit Socket(ports::Descriptor descriptor);

  ports::Descriptor descriptor_;
};

// Sends the bytes over TCP to an address of `to`, and returns what arrived.
Bytes Transfer(const Namespace& from, const Namespace& to, const std::string& address,
               BytesView bytes);

}  // namespace interlock::test
