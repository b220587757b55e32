#include "daemon/serve/startup.h"

#include <spdlog/spdlog.h>

#include "api/gnmi/interfaces.h"
#include "api/p4runtime/stream/election_ids.h"
#include "api/service/device_settings.h"
#include "daemon/backend/software/software_backend.h"
#include "model/device/switch_clock.h"
#include "model/loader/equivalence.h"
#include "store/memory/memory_journal.h"
#include "store/rocksdb/rocks_journal.h"

namespace interlock {
namespace {

void WarnOfIdleFlags(const ServeOptions& options, const Program* named, const Service& service) {
  const std::shared_ptr<const Program> loaded = service.state()->program();
  if (named != nullptr && loaded != nullptr && !AreEquivalent(named->files, loaded->files)) {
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

EngineOptions EngineOptionsOf(const ServeOptions& options,
                              const std::shared_ptr<const Program>& named) {
  return {options.retention,
          options.allow_faults,
          UnixMicroseconds,
          options.existing_rows,
          named,
          options.grpc.target,
          [] { return MakeSoftwareBackend(); },
          options.cluster ? options.cluster->name : ""};
}

}  // namespace

StatusOr<std::unique_ptr<Engine>> OpenEngine(const ServeOptions& options,
                                             const std::shared_ptr<const Program>& named) {
  IL_ASSIGN_OR_RETURN(auto backend, options.backend->Make());
  IL_ASSIGN_OR_RETURN(auto journal, options.store_in_memory ? store::MakeMemoryJournal()
                                                            : store::OpenJournal(options.data));
  IL_ASSIGN_OR_RETURN(const Start start, options.store_in_memory
                                             ? Start{named}
                                             : FollowLastStart(*journal, options, named));
  IL_ASSIGN_OR_RETURN(const bool was_copy, cluster::LeaveCluster(*journal));
  if (was_copy) {
    spdlog::warn(
        "{} is a copy of a cluster's journal, and runs alone now; it cannot join that cluster "
        "again after a write. If that is not meant, give --etcd and --cluster",
        options.data);
  }
  if (PortControl* ports = backend->capabilities().data_plane.ports) {
    IL_ASSIGN_OR_RETURN(const auto disabled, journal->ReadSettings(gnmi::kDisabledPrefix));
    IL_RETURN_IF_ERROR(gnmi::RestoreDisabledPorts(disabled, *ports));
  }
  IL_ASSIGN_OR_RETURN(auto engine, Engine::Open(std::move(journal), std::move(backend),
                                                start.program, EngineOptionsOf(options, named)));
  IL_RETURN_IF_ERROR(FinishStart(options, start, named.get(), *engine));
  return engine;
}

StatusOr<std::unique_ptr<Engine>> OpenStandby(const ServeOptions& options,
                                              const std::shared_ptr<const Program>& named,
                                              cluster::ClusterJournal*& journal) {
  cluster::Options cluster = options.cluster.value();
  cluster.kept_requests = options.retention.revisions;
  cluster.image_after_bytes = options.retention.snapshot_after_bytes;
  cluster.summarize = SummarizeEvent;
  IL_ASSIGN_OR_RETURN(auto backend, options.backend->Make());
  IL_ASSIGN_OR_RETURN(auto opened, cluster::OpenClusterJournal(options.data, std::move(cluster)));
  IL_RETURN_IF_ERROR(FollowLastStart(*opened, options, nullptr).status());
  journal = opened.get();
  return Engine::Open(std::move(opened), std::move(backend), nullptr,
                      EngineOptionsOf(options, named));
}

Status FinishStart(const ServeOptions& options, const Start& start, const Program* named,
                   Engine& engine) {
  // On a full disk the health tells of it, and the next start tries again.
  if (!start.settings.empty()) engine.WriteSettings(start.settings).IgnoreError();
  IL_RETURN_IF_ERROR(LoadBuiltInProgram(options, engine));
  RestoreStoredSettings(engine);
  WarnOfIdleFlags(options, named, engine);
  return options.forget_elections ? p4runtime::ForgetElectionIds(engine) : OkStatus();
}

void RestoreStoredSettings(Service& service) {
  Status restored = RestoreDeviceSettings(service);
  if (PortControl* ports = service.data_plane().ports) {
    const auto disabled = service.Settings(gnmi::kDisabledPrefix);
    restored.Update(disabled.ok() ? gnmi::RestoreDisabledPorts(*disabled, *ports)
                                  : disabled.status());
  }
  if (!restored.ok())
    spdlog::warn("a stored setting of the device is left out: {}", MessageOf(restored));
}

}  // namespace interlock
