#include "api/thrift/method.h"

#include <spdlog/spdlog.h>

#include "model/base/printable.h"

namespace interlock::thrift {
namespace {

// By "SERVICE:CALL", which is how a multiplexing client names them.
std::map<std::string, Method> AllMethods() {
  std::map<std::string, Method> all;
  const auto add = [&](std::string_view service, const Methods& methods) {
    for (const Method& method : methods) all[fmt::format("{}:{}", service, method.name)] = method;
  };
  for (const auto list : {TableMethods, ProfileMethods, CellMethods, ConfigMethods, DeviceMethods})
    add("standard", list());
  add("simple_pre", MulticastMethods(/*with_lags=*/false));
  add("simple_pre_lag", MulticastMethods(/*with_lags=*/true));
  add("simple_switch", MirroringMethods());
  add("simple_switch", QueueAndTimeMethods());
  return all;
}

// A message may quote a client's name of any length.
std::string LoggedCause(std::string_view call, std::string_view cause) {
  constexpr size_t kCauseBytes = 2000;
  std::string text = Printable(cause.substr(0, kCauseBytes));
  spdlog::warn("Thrift: {} is refused: {}", Printable(call), text);
  return text;
}

}  // namespace

void Exchange::Serve(Switch& sw, const MessageHeader& header, Reader& in, Writer& out) {
  static const std::map<std::string, Method> methods = AllMethods();
  if (header.kind != MessageKind::kCall)
    throw BadMessage(fmt::format("the message is of kind {}; send a call", Raw(header.kind)));
  const size_t colon = header.name.find(':');
  MessageHeader reply{header.name.substr(colon + 1), MessageKind::kReply, header.sequence};
  if (const auto method = methods.find(header.name); method != methods.end()) {
    Exchange exchange(sw, method->second, std::move(reply), in, out);
    return method->second.serve(exchange, method->second.function);
  }
  in.ReadStruct({});
  const char* cause =
      colon == std::string::npos
          ? "the call names no service; use TMultiplexedProtocol, with a name such as \"standard\""
          : "there is no such call in the services standard, simple_pre, simple_pre_lag and "
            "simple_switch";
  ApplicationError error{
      fmt::format("{}: {}", Printable(header.name), LoggedCause(header.name, cause)),
      ApplicationError::kUnknownMethod};
  reply.kind = MessageKind::kException;
  out.Send(reply, error.fields());
}

void Exchange::Run(Fields arguments, absl::FunctionRef<Status(Switch&)> call, Fields result) {
  std::vector<FieldRef> fields(arguments.begin(), arguments.end());
  int32_t context = 0;
  if (method_.has_context) {
    for (FieldRef& field : fields) ++field.number;
    fields.push_back(FieldOf(1, context));
  }
  in_.Allow(method_.more_bytes);
  in_.ReadStruct(fields);
  const Status status = context == 0 ? switch_.Run([&] { return call(switch_); })
                                     : Invalid("there is no context {}; give 0 as cxt_id", context);
  if (status.ok()) return out_.Send(reply_, result);
  const std::string cause = LoggedCause(method_.name, MessageOf(status));
  if (const auto code = CodeOf(method_.exception, status); code && context == 0) {
    InvalidOperation refusal{*code, cause};
    return out_.Send(reply_, Numbered(refusal));
  }
  ApplicationError error{fmt::format("{}: {}", method_.name, cause)};
  reply_.kind = MessageKind::kException;
  out_.Send(reply_, error.fields());
}

}  // namespace interlock::thrift
