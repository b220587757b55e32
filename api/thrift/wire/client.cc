#include "api/thrift/wire/client.h"

#include <thrift/protocol/TBinaryProtocol.h>
#include <thrift/transport/TBufferTransports.h>
#include <thrift/transport/TSocket.h>

#include "model/base/printable.h"

namespace interlock::thrift {

StatusOr<SwitchInfo> AskSwitchInfo(const std::string& host, int port) {
  namespace transport = apache::thrift::transport;
  constexpr int kPatienceMs = 10'000;
  // libthrift would print each address that it fails to reach.
  apache::thrift::GlobalOutput.setOutputFunction([](const char*) {});
  std::optional<SwitchInfo> info;
  try {
    const auto socket = std::make_shared<transport::TSocket>(host, port);
    socket->setConnTimeout(kPatienceMs);
    socket->setRecvTimeout(kPatienceMs);
    socket->open();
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
