// Wires the journal, the backend, the engine and the front ends together.

#include "daemon/main/daemon.h"

#include <chrono>
#include <csignal>
#include <cstdio>

#include <spdlog/spdlog.h>

#include "api/gnmi/interfaces.h"
#include "api/p4runtime/stream/election_ids.h"
#include "api/rest/routes.h"
#include "daemon/backend/software/software_backend.h"
#include "daemon/engine/engine.h"
#include "daemon/engine/telemetry/log.h"
#include "daemon/main/backends.h"
#include "daemon/main/event_loop.h"
#include "daemon/main/flags.h"
#include "daemon/main/last_start.h"
#include "daemon/main/program_files.h"
#include "daemon/main/supervisor.h"
#include "model/base/printable.h"
#include "model/loader/equivalence.h"
#include "store/rocksdb/rocks_journal.h"

namespace interlock {
namespace {

int64_t UnixTimeUs() {
  const auto now = std::chrono::system_clock::now().time_since_epoch();
  return std::chrono::duration_cast<std::chrono::microseconds>(now).count();
}

// Several daemons that name no --grpc can share a machine.
StatusOr<std::unique_ptr<p4runtime::Server>> StartGrpc(Engine& engine, p4runtime::Options options,
                                                       bool any_port) {
  auto server = p4runtime::Server::Start(engine, options);
  if (!absl::IsUnavailable(server.status()) || !any_port) return server;
  spdlog::warn("port {} is taken, so P4Runtime is served on another; name one with --grpc",
               std::exchange(options.port, 0));
  return p4runtime::Server::Start(engine, options);
}

void WarnOfIdleFlags(const Flags& flags, const Program* named, const Service& service) {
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
  if (flags.backend->built_in_program().empty() && !flags.program.target.empty() &&
      flags.program.p4info.empty() && flags.program.pipeline.empty() &&
      (loaded == nullptr || loaded->files.target != flags.grpc.target)) {
    spdlog::warn(
        "without --p4info or --pipeline, --target applies only to programs that P4Runtime clients "
        "set");
  }
}

// A P4Info that the flags name stays, and so does one that a controller knows by its cookie.
Status LoadBuiltInProgram(const Flags& flags, Service& service) {
  const std::string p4info(flags.backend->built_in_program());
  if (p4info.empty()) return OkStatus();
  const std::shared_ptr<const Program> stored = service.state()->program();
  if (!stored) return service.SetProgram({.files = {.p4info = p4info}}).status();
  const ProgramFiles& files = stored->files;
  if (!flags.program.p4info.empty() || files.cookie || !flags.backend->WasBuiltIn(files.p4info))
    return OkStatus();
  const auto next = service.SetProgram({.files = {.p4info = p4info, .target = files.target}});
  if (!next.ok()) {
    spdlog::warn("the store keeps an earlier built-in program until the next start: {}",
                 MessageOf(next.status()));
  }
  return OkStatus();
}

std::string SpellAddress(const std::string& host, int port) {
  return fmt::format("{}:{}", host.find(':') == std::string::npos ? host : "[" + host + "]", port);
}

// What can be refused without touching the data folder is checked first.
Status Serve(Flags flags) {
  BlockReloadSignals();
  Supervisor supervisor;
  IL_ASSIGN_OR_RETURN(const auto program, LoadNamedProgram(flags));
  if (!program) {
    IL_ASSIGN_OR_RETURN(flags.grpc.target, ReadProgramFile(flags.program.target));
  }
  IL_ASSIGN_OR_RETURN(const auto rest, http::Server::Bind(flags.rest));
  IL_ASSIGN_OR_RETURN(auto backend, flags.backend->Make());
  IL_ASSIGN_OR_RETURN(auto journal, store::OpenJournal(flags.data));
  IL_ASSIGN_OR_RETURN(const Start start, FollowLastStart(*journal, flags, program));
  if (PortControl* ports = backend->capabilities().data_plane.ports) {
    IL_ASSIGN_OR_RETURN(const auto disabled, journal->ReadSettings(gnmi::kDisabledPrefix));
    IL_RETURN_IF_ERROR(gnmi::RestoreDisabledPorts(disabled, *ports));
  }
  IL_ASSIGN_OR_RETURN(
      const auto engine,
      Engine::Open(std::move(journal), std::move(backend), start.program,
                   {flags.retention, flags.allow_faults, UnixTimeUs, flags.existing_rows, program,
                    flags.grpc.target, [] { return MakeSoftwareBackend(); }}));
  // On a full disk the health tells of it, and the next start tries again.
  if (!start.settings.empty()) engine->WriteSettings(start.settings).IgnoreError();
  IL_RETURN_IF_ERROR(LoadBuiltInProgram(flags, *engine));
  WarnOfIdleFlags(flags, program.get(), *engine);
  if (flags.forget_elections) IL_RETURN_IF_ERROR(p4runtime::ForgetElectionIds(*engine));
  IL_ASSIGN_OR_RETURN(auto grpc, StartGrpc(*engine, flags.grpc, flags.grpc_is_default));
  rest->Start(rest::MakeRouter(*engine, *flags.rest.budget));
  RunUntilSignal(*engine, flags.intervals, [&] {
    Log(spdlog::level::info, "serving",
        {{"revision", engine->state()->revision()}, {"data", flags.data}});
    fmt::print("interlockd ready http={} grpc={}\n", SpellAddress(flags.rest.host, rest->port()),
               SpellAddress(flags.grpc.host, grpc->port()));
    std::fflush(stdout);
    supervisor.Ready([&] { engine->jobs().AwaitWriter(); });
  });
  supervisor.Stopping();
  grpc.reset();
  rest->Stop();
  IL_RETURN_IF_ERROR(FinishJobs(*engine));
  Log(spdlog::level::info, "stopped", {{"revision", engine->state()->revision()}});
  return OkStatus();
}

}  // namespace

int RunDaemon(int argc, char** argv, BackendRegistry more_backends) {
  BackendRegistry backends = BuiltInBackends();
  for (auto& backend : more_backends) backends.push_back(std::move(backend));
  const auto parsed = ParseFlags(argc, argv, backends);
  if (const int* exit_status = std::get_if<int>(&parsed)) return *exit_status;
  std::signal(SIGPIPE, SIG_IGN);
  std::signal(SIGXFSZ, SIG_IGN);  // A limit on the size of files is then a full disk.
  const auto& flags = std::get<Flags>(parsed);
  StartLogging(flags.logs);
  const Status status =
      flags.offline.wanted() ? RunOffline(flags.offline, flags.data) : Serve(flags);
  if (!status.ok()) fmt::print(stderr, "interlockd: {}\n", Printable(MessageOf(status)));
  return status.ok() ? 0 : 1;
}

}  // namespace interlock
