// Route netlink: requests in batches, dumps, and the parts of a message. One thread at a time.
#pragma once

#include <array>
#include <functional>
#include <memory>
#include <string>
#include <vector>

#include <libmnl/libmnl.h>

#include "model/base/bytes.h"
#include "model/base/status.h"

namespace interlock::kernel {

using Socket = std::unique_ptr<mnl_socket, decltype(&mnl_socket_close)>;
using MessageReader = std::function<void(const nlmsghdr&)>;

StatusOr<Socket> OpenSocket();

// What follows a message's fixed header.
BytesView PayloadAfter(const nlmsghdr& message, size_t header_bytes);
// For attributes that repeat, or whose types are past those of Attributes.
void ForEachAttribute(BytesView packed,
                      const std::function<void(int type, BytesView value)>& visit);

// The attributes after a message's fixed header, or within a nest. An absent one is empty, or 0.
class Attributes {
 public:
  explicit Attributes(BytesView packed);
  Attributes(const nlmsghdr& message, size_t header_bytes);

  bool has(size_t type) const { return values_[type].data() != nullptr; }
  BytesView operator[](size_t type) const { return values_[type]; }
  uint32_t Number(size_t type) const;
  std::string Text(size_t type) const;

 private:
  std::array<BytesView, 32> values_;
};

template <typename Header>
const Header& HeaderOf(const nlmsghdr& message) {
  return *static_cast<const Header*>(mnl_nlmsg_get_payload(&message));
}

template <typename Header>
void PutHeader(nlmsghdr& message, const Header& header) {
  *static_cast<Header*>(mnl_nlmsg_put_extra_header(&message, sizeof header)) = header;
}

// Reads one datagram without waiting. Returns 0, or the errno.
int Receive(const Socket& socket, std::vector<char>& buffer, const MessageReader& read);

class Netlink {
 public:
  static constexpr size_t kMessageBytes = 4096;
  static constexpr size_t kDatagramBytes = 64 << 10;

  struct Refusal {
    size_t tag = 0;
    int error = 0;
    std::string words;
  };

  explicit Netlink(Socket socket);

  uint32_t port() const { return mnl_socket_get_portid(socket_.get()); }

  // It is asked before each datagram of requests. After an error, none is sent until Finish().
  void SetGuard(std::function<Status()> guard) { guard_ = std::move(guard); }

  // Queues a request, for the caller to fill before the next call. It may send the earlier ones.
  nlmsghdr& Add(uint16_t type, uint16_t flags, size_t tag);
  // Sends the rest, and returns the refusals since the last call. After an error it is unknown
  // which requests took effect.
  StatusOr<std::vector<Refusal>> Finish();

  // How often a dump is begun, if the objects keep changing under it.
  static constexpr int kDumpAttempts = 10;
  // Returns Aborted if the objects changed meanwhile, so that some may have been missed.
  Status Dump(uint16_t type, const std::function<void(nlmsghdr&)>& fill, const MessageReader& read);

 private:
  void Flush();
  void SendQueued();
  Status Exchange(size_t bytes, uint32_t last_sequence, const MessageReader& read);

  Socket socket_;
  std::vector<char> out_;
  std::vector<char> in_;
  nlmsghdr* last_ = nullptr;  // In `out_`.
  uint32_t sequence_ = 0;
  std::vector<size_t> tags_;  // Of the queued requests.
  std::vector<Refusal> refusals_;
  Status send_error_;
  std::function<Status()> guard_ = OkStatus;
  Status guard_error_;
};

}  // namespace interlock::kernel
