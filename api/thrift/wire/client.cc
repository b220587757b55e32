#include "api/thrift/wire/client.h"

#include <netdb.h>
#include <sys/socket.h>
#include <unistd.h>

#include <cstring>

#include <thrift/protocol/TBinaryProtocol.h>
#include <thrift/transport/TBufferTransports.h>
#include <thrift/transport/TSocket.h>

#include "model/base/printable.h"

namespace interlock::thrift {
namespace {

constexpr int kPatienceMs = 10'000;

// libthrift's own look-up fails for localhost where the other interfaces have only IPv6 addresses,
// as veths do in a namespace. This throws as libthrift would.
int ConnectTo(const std::string& host, int port) {
  const addrinfo hints = {.ai_socktype = SOCK_STREAM};
  addrinfo* found = nullptr;
  if (const int error = getaddrinfo(host.c_str(), std::to_string(port).c_str(), &hints, &found))
    throw std::runtime_error(gai_strerror(error));
  const std::unique_ptr<addrinfo, void (*)(addrinfo*)> owner(found, freeaddrinfo);
  int error = 0;
  for (const addrinfo* each = found; each != nullptr; each = each->ai_next) {
    const int descriptor = socket(each->ai_family, SOCK_STREAM | SOCK_CLOEXEC, 0);
    const timeval patience = {.tv_sec = kPatienceMs / 1000};
    setsockopt(descriptor, SOL_SOCKET, SO_SNDTIMEO, &patience, sizeof patience);
    if (connect(descriptor, each->ai_addr, each->ai_addrlen) == 0) return descriptor;
    error = errno == EINPROGRESS ? ETIMEDOUT : errno;
    close(descriptor);
  }
  throw std::runtime_error(std::strerror(error));
}

}  // namespace

StatusOr<SwitchInfo> AskSwitchInfo(const std::string& host, int port) {
  namespace transport = apache::thrift::transport;
  // libthrift would print its errors too.
  apache::thrift::GlobalOutput.setOutputFunction([](const char*) {});
  std::optional<SwitchInfo> info;
  try {
    const auto socket = std::make_shared<transport::TSocket>(ConnectTo(host, port));
    socket->setRecvTimeout(kPatienceMs);
    apache::thrift::protocol::TBinaryProtocol protocol(
        std::make_shared<transport::TBufferedTransport>(socket));
    Writer(protocol).Send({"standard:bm_mgmt_get_info"}, {});
    Reader in(protocol);
    if (in.ReadHeader().kind == MessageKind::kReply) in.ReadStruct(std::array{FieldOf(0, info)});
  } catch (const std::exception& error) {
    return Unavailable("no switch answers on Thrift port {} of {}: {}", port, host,
                       Printable(error.what()));
  }
  if (!info) return Unavailable("the server on Thrift port {} of {} is no switch", port, host);
  return *info;
}

StatusOr<std::string> AskRestUrl(const std::string& host, int port) {
  IL_ASSIGN_OR_RETURN(const SwitchInfo info, AskSwitchInfo(host, port));
  if (info.rest_url) return *info.rest_url;
  return FailedPrecondition(
      "the switch on Thrift port {} of {} is not Interlock's; use bmv2's own simple_switch_CLI",
      port, host);
}

}  // namespace interlock::thrift
