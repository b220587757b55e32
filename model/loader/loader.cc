#include "model/loader/loader.h"

#include <algorithm>
#include <optional>
#include <utility>

#include "model/constraint/compile.h"
#include "model/loader/derive.h"
#include "model/loader/device_traits.h"
#include "model/loader/entry_state.h"
#include "model/loader/equivalence.h"
#include "model/loader/index_links.h"
#include "model/loader/inference.h"
#include "model/loader/join.h"
#include "model/loader/p4info.h"
#include "model/loader/pipeline.h"
#include "model/loader/target.h"
#include "model/packet/format.h"
#include "model/program/complete.h"
#include "model/text/text.h"

namespace interlock {
namespace {

// Only a P4Info can describe the tables of a config that is opaque.
Status OpenPipeline(std::string_view file, const Program* earlier, Program& program) {
  const std::string& bytes = program.files.pipeline;
  if (bytes.empty()) return OkStatus();
  if (earlier != nullptr && earlier->files.pipeline == bytes) {
    program.pipeline = earlier->pipeline;
    program.why_opaque = earlier->why_opaque;
    if (program.pipeline || !program.files.p4info.empty()) return OkStatus();
  }
  IL_RETURN_IF_ERROR(CheckProgramFileSize(file, bytes));
  auto parsed = ParsePipeline(file, bytes);
  if (!parsed.ok() && (program.files.p4info.empty() || !IsOpaqueConfig(bytes)))
    return parsed.status();
  program.pipeline = parsed.value_or(nullptr);
  program.why_opaque = MessageOf(parsed.status());
  return OkStatus();
}

}  // namespace

StatusOr<std::shared_ptr<const Program>> LoadProgram(ProgramFiles files,
                                                     const ProgramFileNames& names,
                                                     const Program* earlier) {
  const bool has_p4info = !files.p4info.empty();
  if (!has_p4info && files.pipeline.empty()) {
    return Invalid(
        "there is no program, as {} and {} are empty or absent; give a P4Info, a bmv2 "
        "pipeline or both",
        names.p4info, names.pipeline);
  }
  Program program = {.files = std::move(files)};
  JoinHints hints;
  if (has_p4info) {
    IL_ASSIGN_OR_RETURN(hints, ReadP4Info(names.p4info, program));
  }
  IL_RETURN_IF_ERROR(ReadTypeSections(names.target, program, hints.types));
  std::optional<PipelineOutline> pipeline;
  IL_RETURN_IF_ERROR(OpenPipeline(names.pipeline, earlier, program));
  if (program.pipeline) {
    IL_ASSIGN_OR_RETURN(pipeline, ReadPipeline(names.pipeline, *program.pipeline));
    if (!has_p4info) IL_RETURN_IF_ERROR(DeriveProgram(*pipeline, program));
    IL_RETURN_IF_ERROR(JoinPipeline(*pipeline, hints, program));
    IL_RETURN_IF_ERROR(AddEntryState(*pipeline, program));
    program.packet_format = ReadPacketFormat(*program.pipeline);
  }
  IL_RETURN_IF_ERROR(
      At(pipeline ? names.pipeline : names.p4info,
         AddResources(pipeline ? &pipeline->resources : nullptr, hints.resources, program)));
  IL_RETURN_IF_ERROR(ApplyTarget(names.target, program));
  const bool target_links = program.links.back().origin == LinkOrigin::kTargetFile ||
                            std::ranges::any_of(program.tables, [](const Table& table) {
                              return !table.index_fields.empty();
                            });
  std::set<const TranslatedType*> egress_types;
  if (pipeline) IL_RETURN_IF_ERROR(InferLinks(names.pipeline, program, egress_types));
  IL_RETURN_IF_ERROR(
      At(names.target, FinishTranslation(std::move(hints.types), egress_types, program)));
  const auto& blamed = target_links ? names.target : has_p4info ? names.p4info : names.pipeline;
  IL_RETURN_IF_ERROR(At(blamed, CheckEntryState(program)));
  IL_RETURN_IF_ERROR(At(blamed, CheckLinksToIndexFields(program)));
  IL_RETURN_IF_ERROR(ApplyDeviceTraits(program));
  IL_RETURN_IF_ERROR(At(blamed, Complete(program)));
  IL_RETURN_IF_ERROR(CompileConstraints(program));
  program.warnings.insert(program.warnings.end(), program.faults.begin(), program.faults.end());
  return std::make_shared<const Program>(std::move(program));
}

Status CheckNewProgram(const Program& program) {
  return program.faults.empty() ? OkStatus() : Invalid("{}", program.faults.front());
}

}  // namespace interlock
