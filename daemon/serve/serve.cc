#include "daemon/serve/serve.h"

#include <chrono>
#include <cstdio>

#include <boost/asio/ip/host_name.hpp>
#include <spdlog/spdlog.h>

#include "api/rest/routes.h"
#include "daemon/engine/engine.h"
#include "daemon/engine/telemetry/log.h"
#include "daemon/serve/access_files.h"
#include "daemon/serve/event_loop.h"
#include "daemon/serve/membership.h"
#include "daemon/serve/program_files.h"
#include "daemon/serve/startup.h"
#include "daemon/serve/supervisor.h"

namespace interlock {
namespace {

// Several daemons that name no --grpc can share a machine.
StatusOr<std::unique_ptr<p4runtime::Server>> StartGrpc(Engine& engine, p4runtime::Options options,
                                                       bool any_port) {
  auto server = p4runtime::Server::Start(engine, options);
  if (!absl::IsUnavailable(server.status()) || !any_port) return server;
  spdlog::warn("port {} is taken, so P4Runtime is served on another; name one with {}",
               std::exchange(options.port, 0), options.address_flag);
  return p4runtime::Server::Start(engine, options);
}

StatusOr<std::unique_ptr<http::Server>> BindRest(http::Options options, int spare_ports) {
  auto server = http::Server::Bind(options);
  for (; spare_ports > 0 && absl::IsFailedPrecondition(server.status()); --spare_ports) {
    ++options.port;
    server = http::Server::Bind(options);
  }
  return server;
}

// A daemon that listens on every address is reached by its machine's name.
cluster::Addresses Advertised(const ServeOptions& options, int rest_port, int grpc_port) {
  const auto reachable = [&](const std::string& host) {
    if (host != "0.0.0.0" && host != "::") return host;
    return options.advertised_host.empty() ? boost::asio::ip::host_name() : options.advertised_host;
  };
  cluster::Addresses addresses{options.advertised_url,
                               SpellAddress(reachable(options.grpc.host), grpc_port)};
  if (addresses.url.empty()) {
    addresses.url =
        fmt::format("{}://{}", options.rest.access.certificate.empty() ? "http" : "https",
                    SpellAddress(reachable(options.rest.host), rest_port));
  }
  return addresses;
}

}  // namespace

std::string SpellAddress(const std::string& host, int port) {
  return fmt::format("{}:{}", host.find(':') == std::string::npos ? host : "[" + host + "]", port);
}

// What can be refused without touching the data folder is checked first.
Status Serve(ServeOptions options, const ServeHooks& hooks) {
  BlockReloadSignals(options.loop);
  Supervisor supervisor;
  IL_ASSIGN_OR_RETURN(auto program, LoadNamedProgram(options));
  if (!program) {
    IL_ASSIGN_OR_RETURN(options.grpc.target, ReadProgramFile(options.program.target));
  }
  IL_ASSIGN_OR_RETURN(const auto rest, BindRest(options.rest, options.spare_rest_ports));
  std::unique_ptr<Engine> engine;
  cluster::ClusterJournal* cluster_journal = nullptr;
  IL_ASSIGN_OR_RETURN(engine, options.cluster ? OpenStandby(options, program, cluster_journal)
                                              : OpenEngine(options, program));
  // Only a store that outlives the process can come back to the named program.
  if (options.store_in_memory) program.reset();
  ServedAddresses addresses{.rest = SpellAddress(options.rest.host, rest->port())};
  std::unique_ptr<p4runtime::Server> grpc;
  if (options.serves_grpc) {
    IL_ASSIGN_OR_RETURN(grpc, StartGrpc(*engine, options.grpc, options.grpc_is_default));
    addresses.grpc = SpellAddress(options.grpc.host, grpc->port());
  }
  std::optional<Membership> membership;
  if (options.cluster) {
    membership.emplace(options, program, *cluster_journal, *engine, [&] {
      if (grpc) grpc->FollowRole();
    });
    IL_RETURN_IF_ERROR(
        membership->Start(Advertised(options, rest->port(), grpc ? grpc->port() : 0)));
  }
  std::shared_ptr<void> more_servers;
  if (hooks.start) {
    IL_ASSIGN_OR_RETURN(more_servers, hooks.start(*engine, addresses));
  }
  rest->Start(rest::MakeRouter(*engine, *options.rest.budget));
  options.loop.reload = [&] { ReloadAccess(options.rest.access, *rest, grpc.get()); };
  RunUntilSignal(*engine, options.loop, [&] {
    Log(spdlog::level::info, "serving",
        {{"revision", engine->state()->revision()}, {"data", options.data}});
    hooks.ready(addresses);
    std::fflush(stdout);
    supervisor.Ready([&] { engine->jobs().AwaitWriter(); });
  });
  supervisor.Stopping();
  // The next leader need not wait until the servers have stopped.
  const Status handed_over = membership ? membership->Leave() : OkStatus();
  more_servers.reset();
  grpc.reset();
  rest->Stop();
  IL_RETURN_IF_ERROR(membership || options.store_in_memory ? handed_over : FinishJobs(*engine));
  Log(spdlog::level::info, "stopped", {{"revision", engine->state()->revision()}});
  return OkStatus();
}

}  // namespace interlock
