#include "daemon/backend/linux/netlink.h"

#include <cerrno>
#include <cstring>
#include <utility>

namespace interlock::kernel {
namespace {

// The socket must have room for a refusal of each.
constexpr size_t kRequestsInBatch = 100;

Status SocketFailure(int error) {
  return Unavailable("netlink failed: {}; the daemon needs AF_NETLINK sockets",
                     std::strerror(error));
}

}  // namespace

StatusOr<Socket> OpenSocket() {
  Socket socket(mnl_socket_open2(NETLINK_ROUTE, SOCK_CLOEXEC | SOCK_NONBLOCK), mnl_socket_close);
  if (!socket || mnl_socket_bind(socket.get(), 0, MNL_SOCKET_AUTOPID) != 0)
    return SocketFailure(errno);
  for (const int option : {NETLINK_CAP_ACK, NETLINK_EXT_ACK, NETLINK_GET_STRICT_CHK}) {
    int on = 1;
    if (mnl_socket_setsockopt(socket.get(), option, &on, sizeof on) != 0)
      return SocketFailure(errno);
  }
  return socket;
}

BytesView PayloadAfter(const nlmsghdr& message, size_t header_bytes) {
  const BytesView payload(static_cast<const char*>(mnl_nlmsg_get_payload(&message)),
                          mnl_nlmsg_get_payload_len(&message));
  return payload.substr(std::min<size_t>(MNL_ALIGN(header_bytes), payload.size()));
}

void ForEachAttribute(BytesView packed, const std::function<void(int, BytesView)>& visit) {
  const char* const end = packed.data() + packed.size();
  for (const auto* attribute = reinterpret_cast<const nlattr*>(packed.data());
       mnl_attr_ok(attribute, static_cast<int>(end - reinterpret_cast<const char*>(attribute)));
       attribute = mnl_attr_next(attribute)) {
    visit(mnl_attr_get_type(attribute), {static_cast<const char*>(mnl_attr_get_payload(attribute)),
                                         mnl_attr_get_payload_len(attribute)});
  }
}

Attributes::Attributes(BytesView packed) {
  const auto take = [](const nlattr* attribute, void* self) {
    auto& values = static_cast<Attributes*>(self)->values_;
    if (const size_t type = mnl_attr_get_type(attribute); type < values.size()) {
      values[type] = {static_cast<const char*>(mnl_attr_get_payload(attribute)),
                      mnl_attr_get_payload_len(attribute)};
    }
    return MNL_CB_OK;
  };
  mnl_attr_parse_payload(packed.data(), packed.size(), take, this);
}

Attributes::Attributes(const nlmsghdr& message, size_t header_bytes)
    : Attributes(PayloadAfter(message, header_bytes)) {}

uint32_t Attributes::Number(size_t type) const {
  const BytesView value = values_[type];
  uint16_t narrow = 0;
  uint32_t wide = 0;
  if (value.size() == sizeof narrow) std::memcpy(&narrow, value.data(), sizeof narrow);
  if (value.size() == sizeof wide) std::memcpy(&wide, value.data(), sizeof wide);
  return wide | narrow;
}

std::string Attributes::Text(size_t type) const {
  return std::string(values_[type].substr(0, values_[type].find('\0')));
}

int Receive(const Socket& socket, std::vector<char>& buffer, const MessageReader& read) {
  int left = static_cast<int>(mnl_socket_recvfrom(socket.get(), buffer.data(), buffer.size()));
  if (left < 0) return errno;
  for (const auto* message = reinterpret_cast<const nlmsghdr*>(buffer.data());
       mnl_nlmsg_ok(message, left); message = mnl_nlmsg_next(message, &left))
    read(*message);
  return 0;
}

Netlink::Netlink(Socket socket)
    : socket_(std::move(socket)), out_(kDatagramBytes), in_(kDatagramBytes) {}

nlmsghdr& Netlink::Add(uint16_t type, uint16_t flags, size_t tag) {
  const auto end = [&] {
    return last_ != nullptr ? static_cast<char*>(mnl_nlmsg_get_payload_tail(last_)) : out_.data();
  };
  if (tags_.size() == kRequestsInBatch || end() - out_.data() + kMessageBytes > out_.size())
    Flush();
  last_ = mnl_nlmsg_put_header(end());
  last_->nlmsg_type = type;
  last_->nlmsg_flags = NLM_F_REQUEST | flags;
  last_->nlmsg_seq = ++sequence_;
  tags_.push_back(tag);
  return *last_;
}

void Netlink::Flush() {
  if (last_ == nullptr) return;
  if (guard_error_.ok()) guard_error_ = guard_();
  if (guard_error_.ok()) SendQueued();
  last_ = nullptr;
  tags_.clear();
}

// The kernel answers every refusal, so only the last request asks for an answer.
void Netlink::SendQueued() {
  last_->nlmsg_flags |= NLM_F_ACK;
  const size_t bytes = static_cast<char*>(mnl_nlmsg_get_payload_tail(last_)) - out_.data();
  send_error_.Update(Exchange(bytes, sequence_, [&](const nlmsghdr& answer) {
    const uint32_t from_end = sequence_ - answer.nlmsg_seq;
    if (answer.nlmsg_type != NLMSG_ERROR || from_end >= tags_.size()) return;
    const int error = -HeaderOf<nlmsgerr>(answer).error;
    if (error == 0) return;
    const std::string words = Attributes(answer, sizeof(nlmsgerr)).Text(NLMSGERR_ATTR_MSG);
    refusals_.push_back(
        {tags_[tags_.size() - 1 - from_end], error, words.empty() ? std::strerror(error) : words});
  }));
}

StatusOr<std::vector<Netlink::Refusal>> Netlink::Finish() {
  Flush();
  std::vector<Refusal> refusals = std::exchange(refusals_, {});
  send_error_.Update(std::exchange(guard_error_, OkStatus()));
  IL_RETURN_IF_ERROR(std::exchange(send_error_, OkStatus()));
  return refusals;
}

// The kernel works within our own calls, so an answer that is not there yet never comes.
Status Netlink::Exchange(size_t bytes, uint32_t last_sequence, const MessageReader& read) {
  if (mnl_socket_sendto(socket_.get(), out_.data(), bytes) < 0) return SocketFailure(errno);
  bool done = false;
  const MessageReader take = [&](const nlmsghdr& message) {
    done |= message.nlmsg_seq == last_sequence &&
            (message.nlmsg_type == NLMSG_ERROR || message.nlmsg_type == NLMSG_DONE);
    read(message);
  };
  while (!done) {
    if (const int error = Receive(socket_, in_, take)) {
      while (Receive(socket_, in_, [](const nlmsghdr&) {}) == 0) {
      }
      return SocketFailure(error);
    }
  }
  return OkStatus();
}

Status Netlink::Dump(uint16_t type, const std::function<void(nlmsghdr&)>& fill,
                     const MessageReader& read) {
  IL_CHECK(last_ == nullptr);
  nlmsghdr& request = *mnl_nlmsg_put_header(out_.data());
  request.nlmsg_type = type;
  request.nlmsg_flags = NLM_F_REQUEST | NLM_F_DUMP;
  request.nlmsg_seq = ++sequence_;
  fill(request);
  int error = 0;
  bool interrupted = false;
  IL_RETURN_IF_ERROR(Exchange(request.nlmsg_len, sequence_, [&](const nlmsghdr& message) {
    if (message.nlmsg_seq != sequence_) return;
    interrupted |= (message.nlmsg_flags & NLM_F_DUMP_INTR) != 0;
    if (message.nlmsg_type == NLMSG_ERROR || message.nlmsg_type == NLMSG_DONE) {
      error = -HeaderOf<int>(message);
    } else {
      read(message);
    }
  }));
  if (error != 0) {
    return Unavailable("cannot read from the kernel: {}; nexthop objects need Linux 5.3 or later",
                       std::strerror(error));
  }
  return interrupted ? Aborted("the kernel's tables keep changing during a read; try again")
                     : OkStatus();
}

}  // namespace interlock::kernel
