#include "api/p4runtime/configs.h"

#include <absl/hash/hash.h>
#include <google/protobuf/io/coded_stream.h>
#include <google/protobuf/io/zero_copy_stream_impl_lite.h>
#include <google/protobuf/unknown_field_set.h>
#include <spdlog/spdlog.h>

#include "api/p4runtime/writes.h"
#include "api/service/saved_cells.h"
#include "model/intent/check.h"
#include "model/loader/equivalence.h"
#include "model/loader/loader.h"
#include "model/plan/planner.h"
#include "model/schema/p4runtime/p4config.pb.h"

namespace interlock::p4runtime {
namespace {

using SetRequest = p4::v1::SetForwardingPipelineConfigRequest;
using GetRequest = p4::v1::GetForwardingPipelineConfigRequest;

// The names of the settings are part of the store's format. Each write is a WriteRequest, under a
// name that sorts by its age.
constexpr char kSavedPrefix[] = "p4runtime/saved/";
constexpr char kSavedConfig[] = "p4runtime/saved/config";
constexpr char kSavedTarget[] = "p4runtime/saved/target";
constexpr char kSavedChecked[] = "p4runtime/saved/checked";
constexpr char kSavedWrites[] = "p4runtime/saved/write/";

// So that the same P4Info is the same file, whatever the order of its maps.
std::string StableBytes(const google::protobuf::Message& message) {
  std::string bytes;
  {
    google::protobuf::io::StringOutputStream stream(&bytes);
    google::protobuf::io::CodedOutputStream coded(&stream);
    coded.SetSerializationDeterministic(true);
    message.SerializeToCodedStream(&coded);
  }
  return bytes;
}

// Only bmv2's JSON is taken out of PI's old wrapper. Any other config is the device's to read.
std::string PipelineIn(const std::string& device_config) {
  p4::tmp::P4DeviceConfig wrapper;
  if (!wrapper.ParseFromString(device_config) ||
      !p4::tmp::P4DeviceConfig::GetReflection()->GetUnknownFields(wrapper).empty())
    return device_config;
  const bool wraps =
      wrapper.device_data().empty() ? wrapper.reassign() : !IsOpaqueConfig(wrapper.device_data());
  return wraps ? wrapper.device_data() : device_config;
}

ProgramFiles FilesWithoutTarget(const p4::v1::ForwardingPipelineConfig& config) {
  ProgramFiles files{StableBytes(config.p4info()), PipelineIn(config.p4_device_config())};
  if (config.has_cookie()) files.cookie = config.cookie().cookie();
  return files;
}

// P4Runtime has one code for every config that cannot run.
Status AsConfigError(const Status& status) {
  if (status.ok() || absl::IsUnavailable(status) || absl::IsInternal(status) ||
      absl::IsDataLoss(status) || BrokenCheckOf(status))
    return status;
  return Invalid("{}", MessageOf(status));
}

// Leaves the state after the write in `next`, unless it changes nothing.
StatusOr<Outcome> PlanWrite(const View& view, const p4::v1::WriteRequest& request,
                            std::shared_ptr<const State>& next, const MemoryHold& hold = nullptr) {
  const uint64_t changes = view.saved_cells->changes();
  StatusOr<Outcome> outcome = RunWrite(
      view, request,
      [&](Transaction transaction) -> StatusOr<Answer> {
        transaction.replays = view.unchecked;
        IL_ASSIGN_OR_RETURN(Planned planned, PlanTransaction(*view.state, transaction));
        if (!planned.steps.empty()) next = std::make_shared<const State>(std::move(planned.state));
        return Answer{.refusals = std::move(planned.refusals)};
      },
      hold);
  if (!next && view.saved_cells->changes() != changes) next = view.state;
  return outcome;
}

}  // namespace

Status Configs::Set(const SetRequest& request, const std::string& author, const MemoryHold& hold) {
  const MutexLock lock(mutex_);
  switch (request.action()) {
    case SetRequest::VERIFY: {
      IL_ASSIGN_OR_RETURN(ProgramFiles files, FilesOf(request.config()));
      return Verify(std::move(files)).status();
    }
    case SetRequest::VERIFY_AND_SAVE:
      return Save(request.config());
    case SetRequest::VERIFY_AND_COMMIT:
    case SetRequest::RECONCILE_AND_COMMIT: {
      ProgramChange change{.hold_memory = hold, .sets_cookie = true, .author = author};
      IL_ASSIGN_OR_RETURN(change.files, FilesOf(request.config()));
      if (request.action() == SetRequest::VERIFY_AND_COMMIT) change.intent = State();
      return Install(std::move(change));
    }
    case SetRequest::COMMIT:
      if (request.has_config()) return Invalid("COMMIT installs the saved config; leave it out");
      IL_RETURN_IF_ERROR(LoadSaved());
      if (!saved_) return NotFound("no config is saved; send one with VERIFY_AND_SAVE first");
      return CommitSaved(author, hold);
    default:
      return Invalid("the request has no action; use VERIFY_AND_COMMIT, for example");
  }
}

Status Configs::Get(GetRequest::ResponseType type,
                    p4::v1::GetForwardingPipelineConfigResponse& response) {
  if (!GetRequest::ResponseType_IsValid(type))
    return Invalid("response_type {} is unknown", static_cast<int>(type));
  const StatusOr<View> view = Current();
  if (!view.ok()) return absl::IsFailedPrecondition(view.status()) ? OkStatus() : view.status();
  const ProgramFiles& files = view->program().files;
  p4::v1::ForwardingPipelineConfig& config = *response.mutable_config();
  if (files.cookie) config.mutable_cookie()->set_cookie(*files.cookie);
  if (type == GetRequest::ALL || type == GetRequest::P4INFO_AND_COOKIE)
    *config.mutable_p4info() = view->catalog->info();
  if (type == GetRequest::ALL || type == GetRequest::DEVICE_CONFIG_AND_COOKIE)
    config.set_p4_device_config(files.pipeline);
  return OkStatus();
}

StatusOr<View> Configs::Running() {
  const MutexLock lock(catalog_mutex_);
  std::shared_ptr<const State> state = service_.state();
  if (!catalog_ || catalog_->program() != state->program()) {
    IL_ASSIGN_OR_RETURN(catalog_, p4wire::Catalog::Of(state->program()));
  }
  return View{catalog_, std::move(state), service_.data_plane()};
}

StatusOr<View> Configs::Current() {
  const MutexLock lock(mutex_);
  IL_RETURN_IF_ERROR(LoadSaved());
  return saved_ ? saved_->view : Running();
}

StatusOr<Outcome> Configs::Write(const p4::v1::WriteRequest& request, const std::string& author,
                                 const MemoryHold& hold) {
  View view;
  {
    const MutexLock lock(mutex_);
    IL_RETURN_IF_ERROR(LoadSaved());
    if (saved_) return WriteToSaved(request, hold);
    IL_ASSIGN_OR_RETURN(view, Running());
  }
  const auto transact = [&](Transaction& transaction) {
    transaction.author = author;
    return service_.Transact(transaction);
  };
  return RunWrite(view, request, transact, hold);
}

StatusOr<Outcome> Configs::WriteToSaved(const p4::v1::WriteRequest& request,
                                        const MemoryHold& hold) {
  std::shared_ptr<const State> next;
  StatusOr<Outcome> outcome = PlanWrite(saved_->view, request, next, hold);
  if (!next) return outcome;
  saved_is_loaded_ = false;  // If the write fails, only the settings know whether it has landed.
  IL_RETURN_IF_ERROR(service_.WriteSettings(
      {{fmt::format("{}{:016x}", kSavedWrites, saved_->writes), request.SerializeAsString()}}));
  saved_is_loaded_ = true;
  ++saved_->writes;
  saved_->view.state = std::move(next);
  return outcome;
}

StatusOr<ProgramFiles> Configs::FilesOf(const p4::v1::ForwardingPipelineConfig& config) {
  ProgramFiles files = FilesWithoutTarget(config);
  if (files.p4info.empty()) return Invalid("the request needs a config with a P4Info");
  files.target = target_;
  const StatusOr<View> view = Running();
  const std::shared_ptr<const Program> running = service_.state()->program();
  // The running P4Info may have come as text, and the same program must not count as a new one.
  if (view.ok() && StableBytes(view->catalog->info()) == files.p4info)
    files.p4info = view->program().files.p4info;
  if (!target_.empty() || !running || running->files.target.empty()) return files;
  files.target = running->files.target;
  if (const Status fit = LoadProgram(files).status(); !fit.ok()) {
    spdlog::warn("a P4Runtime client's program is taken without the target file: {}",
                 MessageOf(fit));
    files.target.clear();
  }
  return files;
}

StatusOr<View> Configs::Verify(ProgramFiles files) {
  const auto state = service_.SetProgram({std::move(files), State(), true});
  IL_RETURN_IF_ERROR(AsConfigError(state.status()));
  IL_ASSIGN_OR_RETURN(auto catalog, p4wire::Catalog::Of((*state)->program()));
  View view{std::move(catalog), *state, service_.data_plane(), true,
            std::make_shared<SavedCells>()};
  if (view.data_plane.cells != nullptr) view.data_plane.cells = view.saved_cells.get();
  return view;
}

Status Configs::Save(const p4::v1::ForwardingPipelineConfig& config) {
  IL_ASSIGN_OR_RETURN(ProgramFiles files, FilesOf(config));
  IL_ASSIGN_OR_RETURN(View view, Verify(std::move(files)));
  IL_RETURN_IF_ERROR(ReplaceSaved({{kSavedConfig, config.SerializeAsString()},
                                   {kSavedTarget, view.program().files.target},
                                   {kSavedChecked, "1"}}));
  saved_ = Saved{std::move(view)};
  return OkStatus();
}

Status Configs::Install(ProgramChange change) {
  IL_RETURN_IF_ERROR(AsConfigError(service_.SetProgram(std::move(change)).status()));
  return ReplaceSaved({});
}

Status Configs::CommitSaved(const std::string& author, const MemoryHold& hold) {
  const View view = saved_.value().view;
  IL_RETURN_IF_ERROR(Install({.files = view.program().files,
                              .intent = *view.state,
                              .hold_memory = hold,
                              .author = author}));
  if (view.saved_cells->changes() == 0) return OkStatus();
  return At("the config is installed, but not all its counters and registers are written",
            view.saved_cells->WriteTo(*service_.data_plane().cells, *service_.state()->program()));
}

// Drops the saved config and its writes, and stores these settings in the same write.
Status Configs::ReplaceSaved(SettingChanges settings) {
  saved_is_loaded_ = false;
  followed_hash_.reset();
  IL_RETURN_IF_ERROR(ReplaceSettings(service_, kSavedPrefix, std::move(settings)));
  saved_is_loaded_ = true;
  saved_.reset();
  return OkStatus();
}

// Done at the first need and not at the start, since the device may be away then. Only
// within one of this daemon's terms does nobody else change the settings.
Status Configs::LoadSaved() {
  const Role role = service_.role();
  const std::optional<uint64_t> term = role.leads ? std::optional(role.term) : std::nullopt;
  if (std::exchange(term_, term) != term || !term) saved_is_loaded_ = false;
  if (saved_is_loaded_) return OkStatus();
  IL_ASSIGN_OR_RETURN(auto settings, service_.Settings(kSavedPrefix));
  const std::optional<size_t> hash = term ? std::nullopt : std::optional(absl::HashOf(settings));
  if (hash && hash == followed_hash_) return OkStatus();
  followed_hash_.reset();
  saved_.reset();
  if (settings.contains(kSavedConfig)) {
    constexpr std::string_view kCure = "set a new config";
    p4::v1::ForwardingPipelineConfig config;
    if (!config.ParseFromString(settings[kSavedConfig]))
      return DataLoss("the saved config is damaged; {}", kCure);
    ProgramFiles files = FilesWithoutTarget(config);
    files.target = settings[kSavedTarget];
    const StatusOr<View> view = Verify(std::move(files));
    if (!view.ok()) return At("the saved config", view.status());
    Saved saved{*view};
    saved.view.unchecked = !settings.contains(kSavedChecked);
    for (const auto& [name, value] : settings) {
      if (!name.starts_with(kSavedWrites)) continue;
      p4::v1::WriteRequest request;
      std::shared_ptr<const State> next;
      if (!request.ParseFromString(value) || !PlanWrite(saved.view, request, next).ok() || !next)
        return DataLoss("write {} to the saved config cannot be replayed; {}", saved.writes, kCure);
      saved.view.state = std::move(next);
      ++saved.writes;
    }
    saved_ = std::move(saved);
  }
  followed_hash_ = hash;
  saved_is_loaded_ = true;
  return OkStatus();
}

}  // namespace interlock::p4runtime
