#include "daemon/backend/p4runtime/config.h"

#include <google/protobuf/util/message_differencer.h>

#include "model/loader/equivalence.h"
#include "model/loader/loader.h"
#include "model/loader/p4info_document.h"
#include "model/schema/p4runtime/p4config.pb.h"

namespace interlock::p4device {
namespace {

// Earlier releases kept a counter in these bits of a cookie.
constexpr int kSpareBits = 16;

// FNV-1a, since a cookie must be the same in every release.
uint64_t CookieOf(const std::string& p4info, const std::string& pipeline) {
  uint64_t hash = 0xcbf29ce484222325;
  for (const std::string* file : {&p4info, &pipeline}) {
    for (const char byte : *file) hash = (hash ^ static_cast<uint8_t>(byte)) * 0x100000001b3;
  }
  return hash << kSpareBits;
}

// The target file is left out: the device never sees it.
StatusOr<Config> ConfigOf(const ProgramFiles& files) {
  if (files.p4info.empty()) {
    return FailedPrecondition(
        "the device runs no such program, and cannot be given one without a P4Info; add --p4info");
  }
  P4InfoDocument document("p4info");
  IL_RETURN_IF_ERROR(document.Parse(files.p4info));
  Config config;
  *config.mutable_p4info() = document.info();
  // A device need not know the encodings that the loader does.
  config.set_p4_device_config(IsOpaqueConfig(files.pipeline)
                                  ? files.pipeline
                                  : DecodeText("pipeline", files.pipeline).value());
  config.mutable_cookie()->set_cookie(
      CookieOf(config.p4info().SerializeAsString(), CanonicalPipeline(files.pipeline)));
  return config;
}

StatusOr<std::shared_ptr<const p4wire::Catalog>> CatalogOf(const Config& config) {
  IL_ASSIGN_OR_RETURN(auto program, LoadProgram({.p4info = config.p4info().SerializeAsString()},
                                                {.p4info = "the device's P4Info"}));
  return p4wire::Catalog::Of(std::move(program));
}

StatusOr<Binding> FitAndBind(const Program& program,
                             std::shared_ptr<const p4wire::Catalog> catalog) {
  ProgramFiles files = program.files;
  IL_ASSIGN_OR_RETURN(files.device, TraitsOf(program, *catalog->program()));
  if (files == program.files)
    return Bind(std::make_shared<const Program>(program), std::move(catalog));
  IL_ASSIGN_OR_RETURN(auto fitted, LoadProgram(std::move(files)));
  return Bind(std::move(fitted), std::move(catalog));
}

bool HasCookie(const Config& config, uint64_t cookie) {
  return config.cookie().cookie() >> kSpareBits == cookie >> kSpareBits;
}

// Whether the device may keep its config, provided that the tables fit.
bool MayStay(const ProgramFiles& files, const Config& running, bool wipe) {
  // A P4Info alone would take the pipeline away.
  if (files.pipeline.empty()) return true;
  if (wipe) return false;
  if (IsOwnConfig(files, running)) return true;
  if (CanonicalPipeline(PipelineIn(running)) != CanonicalPipeline(files.pipeline)) return false;
  const StatusOr<Config> ours = ConfigOf(files);
  return !ours.ok() ||
         google::protobuf::util::MessageDifferencer::Equivalent(ours->p4info(), running.p4info());
}

}  // namespace

bool IsOwnConfig(const ProgramFiles& files, const Config& config) {
  // Earlier releases made the cookie from the files' bytes.
  if (HasCookie(config, CookieOf(files.p4info, files.pipeline))) return true;
  const StatusOr<Config> ours = ConfigOf(files);
  return ours.ok() && HasCookie(config, ours->cookie().cookie());
}

std::string PipelineIn(const Config& config) {
  ::p4::tmp::P4DeviceConfig wrapped;
  return wrapped.ParseFromString(config.p4_device_config()) && !wrapped.device_data().empty() &&
                 !IsOpaqueConfig(wrapped.device_data())
             ? wrapped.device_data()
             : config.p4_device_config();
}

bool PadsPrefixes(Version version, const Config& config) {
  return version <= kVersionOfPi &&
         PipelineIn(config).find("\"header_types\"") != std::string::npos;
}

void NoteHabits(Version version, const Config& config, Binding& binding) {
  constexpr uint32_t kLastMulticastGroupOfPi = 32767;  // It keeps the rest for clone sessions.
  const bool bmv2 = binding.pads_prefixes = PadsPrefixes(version, config);
  DeviceDescription& device = binding.device = binding.ours->device;
  for (std::optional<bool>* has :
       {&device.reads_initial_entries, &device.truncates_clones, &device.value_sets})
    *has = has->value_or(!bmv2);
  device.last_multicast_group =
      device.last_multicast_group.value_or(bmv2 ? kLastMulticastGroupOfPi : UINT32_MAX);
}

StatusOr<Choice> ChooseConfig(const Program& program, const std::optional<Config>& running,
                              bool wipe) {
  if (const auto catalog = running ? CatalogOf(*running) : NotFound("no config"); catalog.ok()) {
    const bool lowered = HasLoweredTables(*(*catalog)->program()) && !HasLoweredTables(program);
    if (lowered || MayStay(program.files, *running, wipe)) {
      StatusOr<Binding> binding = FitAndBind(program, *catalog);
      if (binding.ok()) return Choice{*std::move(binding)};
      if (!lowered && program.files.p4info.empty()) {
        return FailedPrecondition(
            "the pipeline alone does not fit the device's P4Info: {}; add --p4info",
            MessageOf(binding.status()));
      }
      if (lowered) {
        return ErrorMaker{binding.status().code()}(
            "the device runs lowered tables, which the daemon never replaces, and the program does "
            "not fit them: {}",
            MessageOf(binding.status()));
      }
    }
  }
  IL_ASSIGN_OR_RETURN(Config config, ConfigOf(program.files));
  IL_ASSIGN_OR_RETURN(auto catalog, CatalogOf(config));
  IL_ASSIGN_OR_RETURN(Binding binding, FitAndBind(program, std::move(catalog)));
  return Choice{std::move(binding), std::move(config)};
}

}  // namespace interlock::p4device
