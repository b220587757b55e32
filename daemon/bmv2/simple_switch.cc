#include "daemon/bmv2/simple_switch.h"

#include <cstdio>
#include <utility>

#include <spdlog/spdlog.h>

#include "api/thrift/listener.h"
#include "daemon/bmv2/command_line.h"
#include "daemon/serve/logs.h"
#include "daemon/serve/serve.h"
#include "model/base/printable.h"

namespace interlock {
namespace {

class SwitchFactory final : public BackendFactory {
 public:
  explicit SwitchFactory(DeviceFlags flags) : flags_(std::move(flags)) {}

  std::string_view name() const override { return "software"; }

  StatusOr<std::unique_ptr<Backend>> Make() override {
    if (flags_.log) {
      IL_ASSIGN_OR_RETURN(flags_.software.log, PacketLog::Open(*flags_.log));
    }
    IL_ASSIGN_OR_RETURN(flags_.software.ports,
                        ports::Ports::Open(flags_.attachments, flags_.ports));
    return MakeSoftwareBackend(std::move(flags_.software));
  }

 private:
  DeviceFlags flags_;
};

// Several switches that name no --thrift-port can share a machine.
StatusOr<std::unique_ptr<thrift::Server>> StartThrift(Service& service, thrift::Options options,
                                                      bool any_port) {
  auto server = thrift::Server::Start(service, options);
  if (!absl::IsUnavailable(server.status()) || !any_port) return server;
  const int wanted = std::exchange(options.port, 0);
  server = thrift::Server::Start(service, options);
  if (server.ok()) {
    spdlog::warn("port {} is taken, so Thrift is served on another; name one with --thrift-port",
                 wanted);
  }
  return server;
}

// Opening the ports empties their captures, which may be those of the switch that has this address.
Status CheckThriftAddress(const thrift::Options& options, bool any_port) {
  const auto bind = [&](int port) {
    return thrift::Listener::Bind(options.host, port, "").status();
  };
  Status wanted = bind(options.port);
  if (!wanted.ok() && any_port && bind(0).ok()) return OkStatus();
  return wanted;
}

Status ServeSwitch(const char* name, SwitchFlags flags) {
  IL_RETURN_IF_ERROR(CheckThriftAddress(flags.thrift, flags.thrift_is_default));
  SwitchFactory factory(std::move(flags.device));
  flags.serve.backend = &factory;
  flags.serve.backend_is_default = true;
  const auto start = [&](Service& service,
                         const ServedAddresses& addresses) -> StatusOr<std::shared_ptr<void>> {
    flags.thrift.rest_url = "http://" + addresses.rest;
    IL_ASSIGN_OR_RETURN(std::shared_ptr<thrift::Server> server,
                        StartThrift(service, flags.thrift, flags.thrift_is_default));
    flags.thrift.port = server->port();
    return server;
  };
  const auto ready = [&](const ServedAddresses& addresses) {
    fmt::print("{} ready web=http://{}/ thrift={}{}\n", name, addresses.rest,
               SpellAddress(flags.thrift.host, flags.thrift.port),
               addresses.grpc.empty() ? "" : " grpc=" + addresses.grpc);
  };
  return Serve(flags.serve, {start, ready});
}

}  // namespace

int RunSimpleSwitch(SwitchVariant variant, int argc, char** argv) {
  const char* name = ProgramName(variant);
  auto parsed = ParseSwitchFlags(variant, {argv + 1, argv + argc});
  if (const int* exit_status = std::get_if<int>(&parsed)) return *exit_status;
  IgnoreWriteSignals();
  auto& flags = std::get<SwitchFlags>(parsed);
  for (const std::string& note : flags.notes) fmt::print(stderr, "{}: {}\n", name, Printable(note));
  StartLogging({.level = "warning", .drops_lines = true});
  const Status status = ServeSwitch(name, std::move(flags));
  if (!status.ok()) fmt::print(stderr, "{}: {}\n", name, Printable(MessageOf(status)));
  return status.ok() ? 0 : 1;
}

}  // namespace interlock
