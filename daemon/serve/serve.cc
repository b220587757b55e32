#include "daemon/serve/serve.h"

#include <chrono>
#include <cstdio>

#include <spdlog/spdlog.h>

#include "api/gnmi/interfaces.h"
#include "api/p4runtime/stream/election_ids.h"
#include "api/rest/routes.h"
#include "api/service/device_settings.h"
#include "daemon/backend/software/software_backend.h"
#include "daemon/engine/engine.h"
#include "daemon/engine/telemetry/log.h"
#include "daemon/serve/access_files.h"
#include "daemon/serve/event_loop.h"
#include "daemon/serve/last_start.h"
#include "daemon/serve/program_files.h"
#include "daemon/serve/supervisor.h"
#include "model/device/switch_clock.h"
#include "model/loader/equivalence.h"
#include "store/memory/memory_journal.h"
#include "store/rocksdb/rocks_journal.h"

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

void WarnOfIdleFlags(const ServeOptions& options, const Program* named, const Service& service) {
  const std::shared_ptr<const Program> loaded = service.state()->program();
  if (named != nullptr && !AreEquivalent(named->files, loaded->files)) {
    spdlog::warn(
        "the program that a controller has set stays, since the named files are those of the last "
        "start; to go back to them, use PUT /v1/program");
  }
  const DataPlane plane = service.data_plane();
  if (plane.packets != nullptr && plane.ports != nullptr && !plane.ports->ports().empty() &&
      (loaded == nullptr || loaded->files.pipeline.empty())) {
    spdlog::warn("no pipeline is loaded, so packets from the interfaces are dropped until one is");
  }
  if (options.backend->built_in_program().empty() && !options.program.target.empty() &&
      options.program.p4info.empty() && options.program.pipeline.empty() &&
      (loaded == nullptr || loaded->files.target != options.grpc.target)) {
    spdlog::warn(
        "without --p4info or --pipeline, --target applies only to programs that P4Runtime clients "
        "set");
  }
}

// A P4Info that the flags name stays, and so does one that a controller knows by its cookie.
Status LoadBuiltInProgram(const ServeOptions& options, Service& service) {
  const std::string p4info(options.backend->built_in_program());
  if (p4info.empty()) return OkStatus();
  const std::shared_ptr<const Program> stored = service.state()->program();
  if (!stored) return service.SetProgram({.files = {.p4info = p4info}}).status();
  const ProgramFiles& files = stored->files;
  if (!options.program.p4info.empty() || files.cookie || !options.backend->WasBuiltIn(files.p4info))
    return OkStatus();
  const auto next = service.SetProgram({.files = {.p4info = p4info, .target = files.target}});
  if (!next.ok()) {
    spdlog::warn("the store keeps an earlier built-in program until the next start: {}",
                 MessageOf(next.status()));
  }
  return OkStatus();
}

StatusOr<std::unique_ptr<http::Server>> BindRest(http::Options options, int spare_ports) {
  auto server = http::Server::Bind(options);
  for (; spare_ports > 0 && absl::IsFailedPrecondition(server.status()); --spare_ports) {
    ++options.port;
    server = http::Server::Bind(options);
  }
  return server;
}

StatusOr<std::unique_ptr<Engine>> OpenEngine(const ServeOptions& options,
                                             const std::shared_ptr<const Program>& program) {
  IL_ASSIGN_OR_RETURN(auto backend, options.backend->Make());
  IL_ASSIGN_OR_RETURN(auto journal, options.store_in_memory ? store::MakeMemoryJournal()
                                                            : store::OpenJournal(options.data));
  IL_ASSIGN_OR_RETURN(const Start start, options.store_in_memory
                                             ? Start{program}
                                             : FollowLastStart(*journal, options, program));
  if (PortControl* ports = backend->capabilities().data_plane.ports) {
    IL_ASSIGN_OR_RETURN(const auto disabled, journal->ReadSettings(gnmi::kDisabledPrefix));
    IL_RETURN_IF_ERROR(gnmi::RestoreDisabledPorts(disabled, *ports));
  }
  IL_ASSIGN_OR_RETURN(auto engine,
                      Engine::Open(std::move(journal), std::move(backend), start.program,
                                   {options.retention, options.allow_faults, UnixMicroseconds,
                                    options.existing_rows, program, options.grpc.target,
                                    [] { return MakeSoftwareBackend(); }}));
  // On a full disk the health tells of it, and the next start tries again.
  if (!start.settings.empty()) engine->WriteSettings(start.settings).IgnoreError();
  IL_RETURN_IF_ERROR(LoadBuiltInProgram(options, *engine));
  if (const Status restored = RestoreDeviceSettings(*engine); !restored.ok())
    spdlog::warn("a stored setting of the device is left out: {}", MessageOf(restored));
  WarnOfIdleFlags(options, program.get(), *engine);
  if (options.forget_elections) IL_RETURN_IF_ERROR(p4runtime::ForgetElectionIds(*engine));
  return engine;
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
  IL_ASSIGN_OR_RETURN(const auto engine, OpenEngine(options, program));
  // Only a store that outlives the process can come back to the named program.
  if (options.store_in_memory) program.reset();
  ServedAddresses addresses{.rest = SpellAddress(options.rest.host, rest->port())};
  std::unique_ptr<p4runtime::Server> grpc;
  if (options.serves_grpc) {
    IL_ASSIGN_OR_RETURN(grpc, StartGrpc(*engine, options.grpc, options.grpc_is_default));
    addresses.grpc = SpellAddress(options.grpc.host, grpc->port());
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
  more_servers.reset();
  grpc.reset();
  rest->Stop();
  if (!options.store_in_memory) IL_RETURN_IF_ERROR(FinishJobs(*engine));
  Log(spdlog::level::info, "stopped", {{"revision", engine->state()->revision()}});
  return OkStatus();
}

}  // namespace interlock
