// interlockd: wires the journal, the backend, the engine and the front ends together.

#include <chrono>
#include <cmath>
#include <csignal>
#include <cstdio>
#include <cstring>
#include <fstream>

#include <spdlog/sinks/stdout_sinks.h>
#include <spdlog/spdlog.h>

#include "api/rest/server.h"
#include "daemon/engine/engine.h"
#include "daemon/main/flags.h"
#include "daemon/main/upkeep.h"
#include "daemon/software/software_backend.h"
#include "model/base/limits.h"

namespace interlock {
namespace {

// Stops just past the limit, which the loader then reports.
StatusOr<std::string> ReadProgramFile(const std::string& path) {
  std::string content;
  if (path.empty()) return content;
  std::ifstream file(path, std::ios::binary);
  char block[1 << 16];
  while (file && content.size() <= limits::kProgramFileBytes) {
    file.read(block, sizeof block);
    content.append(block, file.gcount());
  }
  if (!file && !file.eof()) return Invalid("cannot read {}: {}", path, std::strerror(errno));
  return content;
}

// Null if the flags name no program, so that the journal's is used.
StatusOr<std::shared_ptr<const Program>> LoadNamedProgram(const ProgramFileNames& paths) {
  if (paths.p4info.empty() && paths.pipeline.empty()) {
    if (paths.target.empty()) return nullptr;
    return Invalid("--target describes the device of a program; give --p4info or --pipeline too");
  }
  ProgramFiles files;
  ASSIGN_OR_RETURN(files.p4info, ReadProgramFile(paths.p4info));
  ASSIGN_OR_RETURN(files.pipeline, ReadProgramFile(paths.pipeline));
  ASSIGN_OR_RETURN(files.target, ReadProgramFile(paths.target));
  if (!paths.p4info.empty() && files.p4info.empty()) return Invalid("{} is empty", paths.p4info);
  if (!paths.pipeline.empty() && files.pipeline.empty())
    return Invalid("{} is empty", paths.pipeline);
  return LoadProgram(std::move(files), paths);
}

int64_t UnixTimeUs() {
  const auto now = std::chrono::system_clock::now().time_since_epoch();
  return std::chrono::duration_cast<std::chrono::microseconds>(now).count();
}

// What can be refused without touching the data folder is checked first.
Status Serve(const Flags& flags) {
  ASSIGN_OR_RETURN(const auto program, LoadNamedProgram(flags.program));
  ASSIGN_OR_RETURN(const auto server, rest::Server::Bind(flags.listen));
  ASSIGN_OR_RETURN(auto ports, ports::Ports::Open(flags.interfaces, flags.packet_threads));
  ASSIGN_OR_RETURN(auto journal, store::Journal::Open(flags.data));
  ASSIGN_OR_RETURN(
      const auto engine,
      Engine::Open(std::move(journal), MakeSoftwareBackend({std::move(ports), flags.cpu_port}),
                   program, {flags.retention, flags.allow_faults, UnixTimeUs}));
  const auto loaded = engine->state()->program();
  if (!flags.interfaces.empty() && (!loaded || loaded->files.pipeline.empty())) {
    spdlog::warn("no pipeline is loaded, so packets from the interfaces are dropped until one is");
  }
  server->Start(*engine);
  const std::chrono::milliseconds checkpoint_interval(
      std::llround(flags.checkpoint_interval_s * 1000));
  RunUntilSignal(*engine, checkpoint_interval, [&] {
    const std::string& host = flags.listen.host;
    spdlog::info("serving revision {} from {}", engine->state()->revision(), flags.data);
    fmt::print("interlockd ready http={}:{}\n",
               host.find(':') == std::string::npos ? host : "[" + host + "]", server->port());
    std::fflush(stdout);
  });
  server->Stop();
  RETURN_IF_ERROR(FinishUpkeep(*engine));
  spdlog::info("stopped at revision {}", engine->state()->revision());
  return OkStatus();
}

}  // namespace
}  // namespace interlock

int main(int argc, char** argv) {
  const auto parsed = interlock::ParseFlags(argc, argv);
  if (const int* exit_status = std::get_if<int>(&parsed)) return *exit_status;
  std::signal(SIGPIPE, SIG_IGN);
  spdlog::set_default_logger(spdlog::stderr_logger_mt("interlockd"));
  spdlog::set_pattern("%Y-%m-%dT%H:%M:%S.%eZ %l %v", spdlog::pattern_time_type::utc);

  const interlock::Status status = interlock::Serve(std::get<interlock::Flags>(parsed));
  if (!status.ok()) fmt::print(stderr, "interlockd: {}\n", interlock::MessageOf(status));
  return status.ok() ? 0 : 1;
}
